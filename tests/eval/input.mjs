/** Pointer paths and keystrokes. */
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { evaluate, readRows, report } from "./measure.mjs";

const TRACES = fileURLToPath(new URL("traces", import.meta.url));
const PEOPLE = { most: 0.5 };
const BOTS = { least: 90 };
const EXCEPTIONS = { "delbot-gan": {}, "delbot-naturalmousemotion": { ...BOTS, reached: 83.6 } };

function reportBySource(results, target = () => ({})) {
  for (const source of new Set(results.map((result) => result.source))) {
    const own = results.filter((result) => result.source === source);
    report(source, own, target(source));
  }
}

/** Some rows are in hundredths of the screen, not in pixels. Live input is always in pixels. */
const isInPixels = ({ events }) => events.some(([, , x, y]) => x > 2 || y > 2);

export function measureInput(data) {
  const recorded = readdirSync(TRACES).flatMap((file) => readRows(join(TRACES, file)));
  const people = evaluate("pointer", readRows(join(data, "pointer-human.jsonl")));
  const bots = evaluate("pointer", [...readRows(join(data, "pointer-bot.jsonl")), ...recorded]);

  console.log("\nPointer rows found scripted");
  reportBySource(people, () => PEOPLE);
  reportBySource(bots, (source) => EXCEPTIONS[source] ?? BOTS);
  const natural = bots.filter(({ source }) => source.endsWith("naturalmousemotion"));
  report("  NaturalMouseMotion's rows in pixels", natural.filter(isInPixels));

  console.log("\nPointer rows taken for a hand");
  reportBySource([...people, ...bots].map((result) => ({ ...result, flagged: result.detail.is_hand })));

  console.log("\nKeystroke rows found scripted");
  reportBySource(evaluate("keys", readRows(join(data, "keys-human.jsonl"))), () => PEOPLE);
}
