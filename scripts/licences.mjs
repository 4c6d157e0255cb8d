/**
 * Gathers the licences of all that is compiled into the module and the CLI, from the installed sources.
 * Usage: node scripts/licences.mjs FOLDER
 */
import { execFileSync } from "node:child_process";
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "./hosts/process.mjs";

/**
 * @typedef {object} Part
 * @property {string} name
 * @property {string} version
 * @property {string} license
 * @property {string} folder
 * @property {string[]} within The files of ours that hold it.
 */

const NOTICE = /^(licen[cs]e|unlicense|copying|copyright|notice)(?!.*\.(rs|js|py|sh)$)/i;

/** @type {(program: string, args: string) => string} */
const run = (program, args) =>
  execFileSync(program, args.split(" "), { cwd: ROOT, encoding: "utf8", maxBuffer: 64 << 20 }).trim();

/** @type {(path: string) => any} */
const readJson = (path) => JSON.parse(readFileSync(join(ROOT, path), "utf8"));

/** @returns {Part[]} */
function crates() {
  const host = run("rustc", "-vV").match(/^host: (.*)$/m)?.[1];
  const wasm = "wasm32-unknown-unknown";
  // Macros, build scripts and tests' crates run here, and are in neither file.
  const tree = "tree --quiet --locked --edges normal,no-proc-macro --prefix none";
  const trees = Object.entries({ "stile.wasm": `--target ${wasm}`, stile: "--package stile-cli" }).map(
    ([file, flags]) => ({
      file,
      linked: new Set(run("cargo", `${tree} ${flags}`).match(/^\S+ \S+/gm)),
    }),
  );
  const platforms = `--filter-platform ${host} --filter-platform ${wasm}`;
  /** @type {{ packages: (Part & { manifest_path: string, source: string | null })[] }} */
  const { packages } = JSON.parse(run("cargo", `metadata --quiet --locked --format-version 1 ${platforms}`));
  return packages
    .filter(({ source }) => source)
    .map(({ name, version, license, manifest_path }) => {
      const within = trees.filter(({ linked }) => linked.has(`${name} v${version}`)).map(({ file }) => file);
      return { name, version, license, folder: dirname(manifest_path), within };
    })
    .filter(({ within }) => within.length > 0);
}

/** @returns {Part[]} */
function npmPackages() {
  return Object.entries(readJson("package-lock.json").packages)
    .filter(([path, { dev }]) => path && !dev)
    .map(([path]) => {
      const { name, version, license } = readJson(join(path, "package.json"));
      return { name, version, license, folder: join(ROOT, path), within: ["stile.wasm", "stile"] };
    });
}

/**
 * At any depth, since code and data that a package took from elsewhere keep their own notices.
 * @param {string} folder
 * @returns {string[]}
 */
function notices(folder, under = "") {
  return readdirSync(join(folder, under), { withFileTypes: true }).flatMap((entry) => {
    const path = join(under, entry.name);
    if (entry.isDirectory()) return notices(folder, path);
    return NOTICE.test(entry.name) || NOTICE.test(path) ? [path] : [];
  });
}

/** @param {string} out */
function gather(out) {
  /** @type {(from: string, to: string) => void} */
  const copy = (from, to) => {
    mkdirSync(dirname(join(out, to)), { recursive: true });
    copyFileSync(from, join(out, to));
  };
  const parts = [...crates(), ...npmPackages()];
  const rows = parts.map(({ name, version, license, folder: own, within }) => {
    // A wrapper that its C library's makers publish may leave the text to the crate that holds the library.
    const library = parts.find((part) => part.name === `lib${name}-sys` && part.license === license);
    const folder = notices(own).length ? own : (library?.folder ?? own);
    const files = notices(folder);
    // The Apache licence has no line for the holder, so our copy serves a package that ships none.
    if (files.length === 0 && !/^Apache-2.0$|^Apache-2.0 OR | OR Apache-2.0$/.test(license)) {
      throw new Error(`${name} ${version} (${license}) ships no licence text`);
    }
    if (files.length === 0) copy(join(ROOT, "LICENSE"), `${name}-${version}/LICENSE-APACHE`);
    for (const file of files) copy(join(folder, file), `${name}-${version}/${file}`);
    return `| ${name} | ${version} | ${license} | ${within.join(", ")} |`;
  });
  const library = [
    join(run("rustc", "--print sysroot"), "share/doc/rust/COPYRIGHT-library.html"),
    "/usr/share/doc/rust-web-src/copyright",
  ].filter(existsSync);
  for (const file of library) copy(file, `rust/${file.split("/").at(-1)}`);
  const index = `# Licences of what is compiled in

Each package's own texts are in the folder of its name. Both files also hold Rust's standard library (MIT OR Apache-2.0).

| Package | Version | Licence | In |
|---|---|---|---|
${rows.join("\n")}
`;
  writeFileSync(join(out, "README.md"), index);
}

try {
  const [out] = process.argv.slice(2);
  if (!out) throw new Error("usage: node scripts/licences.mjs FOLDER");
  gather(out);
} catch (error) {
  console.error(`stile: ${error instanceof Error ? error.message : error}`);
  process.exit(1);
}
