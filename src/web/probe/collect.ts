/** Runs the collectors. They read; src/detect/environment judges. src/detect/report.rs has the shapes. */

import type { Helper } from "../solver/helper";
import { nextTask, within } from "../waiting";
import { audio } from "./audio";
import { clip } from "./clip";
import { frame } from "./frame";
import { hints } from "./hints";
import { keyboard } from "./keyboard";
import { navigatorFacts } from "./navigator";
import { permissions } from "./permissions";
import { screenFacts } from "./screen";
import { timing } from "./timing";
import { traces } from "./traces";

const PATIENCE_MS = 1500;

export async function collect(helper: Helper): Promise<object> {
  const worker = () => helper.ask("describe", PATIENCE_MS);
  const collectors = {
    worker,
    hints,
    keyboard,
    permissions,
    audio,
    frame,
    traces,
    timing,
    navigator: navigatorFacts,
    screen: screenFacts,
  };
  return { agent: clip(navigator.userAgent, 400), ...(await gather(Object.entries(collectors))) };
}

/** Starts each in a task of its own. One that throws or hangs is left out. */
export async function gather<Value>(collectors: [string, () => Value][]): Promise<Record<string, Awaited<Value>>> {
  const found: Record<string, Awaited<Value>> = {};
  const running: Promise<unknown>[] = [];
  for (const [name, collector] of collectors) {
    const run = async (): Promise<void> => {
      found[name] = await collector();
    };
    running.push(within(PATIENCE_MS, run()).catch(() => {}));
    await nextTask();
  }
  await Promise.all(running);
  return { ...found };
}
