/** A small repository, and a git that reads none of this machine's settings. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { run } from "./support.mjs";

export const CONTENT = "the contents of the file";

const AUTHOR = ["-c", "user.name=Ada", "-c", "user.email=ada@code.example"];
const env = { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: "1", GIT_TERMINAL_PROMPT: "0" };

export const git = (cwd, ...args) => run("git", [...AUTHOR, ...args], { cwd, env });

/** Resolves to its folder. */
export async function makeRepository(parent) {
  const folder = join(parent, "tool");
  await git(parent, "init", "--initial-branch=main", folder);
  writeFileSync(join(folder, "notes.txt"), `${CONTENT}\n`);
  await git(folder, "add", ".");
  await git(folder, "commit", "-m", "Add the notes");
  return folder;
}
