/** Runs `stile eval` over rows of data, and holds the rates against their targets. */
import { execFileSync } from "node:child_process";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "../../scripts/hosts/process.mjs";

export const readRows = (file) => readFileSync(file, "utf8").split("\n").filter(Boolean).map(JSON.parse);

/** Each row, with `flagged` and `detail` added. */
export function evaluate(subject, rows) {
  const folder = scratchFolder();
  const file = join(folder, "rows.jsonl");
  writeFileSync(file, rows.map((row) => JSON.stringify(row)).join("\n"));
  const cli = process.env.STILE || "dist/stile";
  const lines = execFileSync(cli, ["eval", subject, file], { encoding: "utf8", maxBuffer: 1 << 28 }).split("\n");
  rmSync(folder, { recursive: true });
  return rows.map((row, index) => ({ ...row, ...JSON.parse(lines[index]) }));
}

/** `target` is { least } or { most }, in percent. With neither, the rate is only reported. */
export function report(name, results, { least, most } = {}) {
  const flagged = results.filter((result) => result.flagged).length;
  const percent = (100 * flagged) / results.length;
  const isMet = percent >= (least ?? 0) && percent <= (most ?? 100);
  const target = least !== undefined ? `at least ${least}%` : most !== undefined ? `at most ${most}%` : "";
  const figures = `${flagged}/${results.length}`.padStart(11) + `${percent.toFixed(2)}%`.padStart(9);
  console.log(`${name.padEnd(46)}${figures}  ${target}${isMet ? "" : "  MISSED"}`);
  if (!isMet) process.exitCode = 1;
}
