/** Running the command line in a scratch folder. */
import assert from "node:assert/strict";
import { execFile, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ENVOY } from "../../scripts/hosts/envoy.mjs";
import { ROOT, scratchFolder } from "../../scripts/hosts/process.mjs";
import { STILE as BUILT } from "./paths.mjs";
import { until } from "./stack.mjs";

export const SECRET = "a-secret-that-must-never-be-shown";

export const folder = scratchFolder();
process.once("exit", () => rmSync(folder, { recursive: true, force: true }));

// Runs keep their state in the folder, so that tests side by side do not find each other's.
const {
  STILE_SECRET: _,
  STATE_DIRECTORY: __,
  ...ENV
} = { ...process.env, ENVOY, XDG_STATE_HOME: join(folder, "state"), TMPDIR: folder };

// The program looks for its module beside itself, as in dist/, and a debug build has none there.
export const STILE = join(folder, "dist/stile");
mkdirSync(join(folder, "dist"));
copyFileSync(BUILT, STILE);
copyFileSync(join(ROOT, "dist/stile.wasm"), join(folder, "dist/stile.wasm"));

export const stile = (args, input = "", env = {}) =>
  spawnSync(STILE, args, { input, cwd: folder, env: { ...ENV, ...env }, encoding: "utf8" });

/** For a command that calls a server of this process, which `stile` would block. */
export const stileAsync = (args, env = {}) =>
  new Promise((resolve) => {
    const done = (error, stdout, stderr) => resolve({ status: error?.code ?? 0, stdout, stderr });
    execFile(STILE, args, { cwd: folder, env: { ...ENV, ...env } }, done);
  });

export const json = (args, input) => JSON.parse(stile([...args, "--json"], input).stdout);

export function save(name, content) {
  writeFileSync(join(folder, name), content);
  return name;
}
export const policy = (name, settings) =>
  save(name, JSON.stringify({ secret: { env: "UNSET" }, ...settings }, null, 2));

export function fails(args, message, input) {
  const { status, stderr } = stile(args, input);
  assert.match(stderr, message);
  assert.equal(status, 1);
}

/** A program in a process group of its own, which ends with the test. */
export function start(t, program, args, env = {}) {
  const child = spawn(program, args, { cwd: folder, env: { ...ENV, ...env }, detached: true });
  const running = { child, stdout: "", stderr: "", closed: once(child, "close") };
  for (const name of ["stdout", "stderr"])
    child[name].on("data", (chunk) => Object.assign(running, { [name]: running[name] + chunk }));
  running.until = (look) =>
    until(() => {
      assert.equal(child.exitCode, null, running.stderr);
      return look();
    }, program);
  running.stop = () => {
    if (child.exitCode === null && !child.signalCode) process.kill(-child.pid, "SIGINT");
    return running.closed;
  };
  t.after(running.stop);
  return running;
}

export async function run(t, args, env, program = STILE) {
  const running = start(
    t,
    program,
    ["run", "--json", ...(args.includes("--listen") ? [] : ["--listen", "0"]), ...args],
    env,
  );
  const [, port] = await running.until(() => running.stdout.match(/"url":"http:\/\/127\.0\.0\.1:(\d+)"/));
  const events = (name) =>
    running.stdout
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line))
      .filter(({ event }) => event === name);
  /** Waits for the event to have come `count` times, and gives that one. */
  const event = (name, count = 1) => running.until(() => events(name)[count - 1]);
  return Object.assign(running, { port: Number(port), events, event });
}

/** Keeps a policy from `init` from fetching the crawlers' lists, and gives it these settings. */
export function editPolicy(file, settings = {}) {
  const { crawler_lists: _, ...written } = JSON.parse(readFileSync(file));
  writeFileSync(file, JSON.stringify({ ...written, ...settings }, null, 2));
}
