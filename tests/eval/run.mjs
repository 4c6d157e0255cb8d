/** `make eval DATA=folder`. Fails if a target is missed. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { measureInput } from "./input.mjs";
import { measureNames } from "./names.mjs";
import { measureRequests } from "./requests.mjs";

const [data] = process.argv.slice(2);
if (!existsSync(join(data, "ua-bots.jsonl"))) {
  console.error(`stile: no evaluation data in ${data}; docs/evaluation.md lists the files that DATA must hold`);
  process.exit(1);
}
measureRequests(data);
measureInput(data);
measureNames(data);
