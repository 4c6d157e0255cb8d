/** Why a decision scored as it did. */
import { element } from "../dom";
import { duration, number, percent } from "./format";
import type { Behavior, Decision, Overview } from "./types";
import { bars, box, facts, mono, small, withCode } from "./widgets";
import { describeSignal } from "./words";

const TIMINGS = { regular: "Regular, like a timer", varied: "Varied", unknown: "Too few visits to tell" };

const none = (message: string) => element("p", { class: "muted" }, message);

export function signalList({ signals }: Decision, overview: Overview): HTMLElement {
  if (signals.length === 0) return none("No signal fired.");
  const draw = ([id, points]: Decision["signals"][number]) => {
    const { meaning, lookalike } = describeSignal(overview, id);
    const text = box(
      "label",
      mono(id),
      box("", withCode(meaning)),
      lookalike ? small(withCode(`Innocent lookalike: ${lookalike}`)) : "",
    );
    return element("li", {}, text, element("b", {}, `${points > 0 ? "+" : ""}${number(points)}`));
  };
  return element("ul", { class: "signals" }, ...signals.map(draw));
}

export function behaviour(behavior: Behavior | undefined, { domains }: Overview): HTMLElement[] {
  if (!behavior) return [none("No behaviour was recorded for this client.")];
  const items = domains.map(({ name, weight, cap }, index) => {
    const points = behavior.domains[index] ?? 0;
    const value = `${number(points)} of ${number(cap)}`;
    return { label: mono(name), note: `Weight ${number(weight)}`, value, share: points / cap };
  });
  return [
    box("domains", bars(items)),
    facts({
      Visits: number(behavior.visits),
      "Timing pattern": TIMINGS[behavior.timing],
      "Error rate": behavior.error_rate === null ? "Not known" : percent(behavior.error_rate),
      Gaps: number(behavior.gaps),
      "Last gap": behavior.last_gap_ms ? duration(behavior.last_gap_ms / 1000) : undefined,
    }),
  ];
}
