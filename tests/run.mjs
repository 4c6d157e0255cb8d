/**
 * Runs the end-to-end tests: node tests/run.mjs [NAME...], where a name is "gate" or that file's path.
 * A whole run prints one line for a file that passes. A failing or a named file is printed case by case.
 */
import { readdirSync, readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { basename, join } from "node:path";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { run } from "node:test";
import { spec } from "node:test/reporters";
import { ROOT } from "../scripts/hosts/process.mjs";
import { STILE } from "./support/paths.mjs";
import { readSkippedHost } from "./support/skips.mjs";

const FOLDER = join(ROOT, "tests/e2e");
const ENDING = ".test.mjs";

/** How many files run at once. A file spends much of its time waiting for ticks and retries. */
const JOBS = Number(process.env.JOBS || availableParallelism() + 1);

const pathOf = (name) => join(FOLDER, name + ENDING);
const usesBrowser = (name) => /support\/(browsers|dashboard|driven)\.mjs/.test(readFileSync(pathOf(name), "utf8"));

function stop(message) {
  console.error(message);
  process.exit(2);
}

const known = readdirSync(FOLDER)
  .filter((file) => file.endsWith(ENDING))
  .map((file) => basename(file, ENDING));
const named = process.argv.slice(2).map((path) => basename(path, ENDING));
for (const name of named) if (!known.includes(name)) stop(`There is no ${name}. The files are: ${known.join(", ")}.`);
if (!Number.isInteger(JOBS) || JOBS < 1) stop("JOBS must be a whole number above 0.");

process.env.STILE = STILE;
process.chdir(ROOT);
// Each run of a file adds listeners of its own.
process.setMaxListeners(0);

const totals = { passed: 0, failed: 0, skipped: 0 };
const failedFiles = [];
/** The cases that were not run, by host. */
const absent = new Map();
const secondsSince = (start) => Math.round((performance.now() - start) / 1000);

function noteAbsent(file, { host, count }, reason) {
  const { cases, files } = absent.get(host) ?? { cases: 0, files: new Set() };
  absent.set(host, { cases: cases + count, files: files.add(file), reason });
}

async function runFile(name) {
  const began = performance.now();
  const events = [];
  const counts = { passed: 0, failed: 0, skipped: 0 };
  const notes = [];
  for await (const event of run({ files: [pathOf(name)] })) {
    const { type, data } = event;
    const skippedHost = readSkippedHost(data.name ?? "");
    if (skippedHost && type === "test:pass") noteAbsent(name, skippedHost, data.skip);
    if (skippedHost || (type === "test:diagnostic" && !data.file)) continue;
    events.push(event);
    // A suite fails with any of its cases. It counts only for a fault of its own, as in a hook.
    if (type === "test:fail" && data.details.error?.failureType !== "subtestsFailed") counts.failed++;
    if (type !== "test:pass" || data.details.type === "suite") continue;
    counts[data.skip ? "skipped" : "passed"]++;
    if (data.skip) notes.push(`       skipped: ${data.name}; ${data.skip}`);
  }
  const hasFailed = events.some(({ type }) => type === "test:fail");
  if (hasFailed) failedFiles.push(name);
  for (const key of Object.keys(totals)) totals[key] += counts[key];
  const line = `${hasFailed ? "FAILED" : "ok    "} ${name}: ${counts.passed} passed in ${secondsSince(began)} s`;
  const detail = hasFailed || named.length ? [await text(Readable.from(events).compose(new spec()))] : notes;
  console.log([line, ...detail].join("\n"));
}

const began = performance.now();
const wanted = named.length ? [...new Set(named)] : known;
const [withBrowser, without] = [wanted.filter(usesBrowser), wanted.filter((name) => !usesBrowser(name))];

/** Only the first job takes files with a browser, since two browsers at once starve each other's timers. */
async function job(_, index) {
  const next = () => (index === 0 && withBrowser.shift()) || without.shift();
  for (let name = next(); name; name = next()) await runFile(name);
}
await Promise.all(Array.from({ length: JOBS }, job));

for (const [host, { cases, files, reason }] of absent)
  console.log(`skipped: ${cases} cases on ${host} (${[...files].sort().join(", ")}); ${reason}`);
const summary = Object.entries(totals).map(([outcome, count]) => `${count} ${outcome}`);
console.log(`${summary.join(", ")}, in ${secondsSince(began)} s`);
if (failedFiles.length) {
  console.log(`To repeat what failed: node tests/run.mjs ${failedFiles.join(" ")}`);
  process.exitCode = 1;
}
