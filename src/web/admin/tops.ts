/** What comes up most. */
import { button } from "./controls";
import { number } from "./format";
import type { Overview } from "./types";
import { agent, type Bar, bars, card, empty, mono, small } from "./widgets";
import { describeSignal } from "./words";

export function tops(overview: Overview, showAddress: (address: string) => void): HTMLElement[] {
  function list(kind: keyof Overview["top"], describe: (name: string) => Pick<Bar, "label" | "note">): HTMLElement {
    const entries = overview.top[kind];
    const most = Math.max(...entries.map(({ count }) => count));
    const items = entries.map(({ name, count }) => ({ ...describe(name), value: number(count), share: count / most }));
    const [scope, none] =
      kind === "signals" ? ["Today", "No signal has fired today."] : ["Among recent refusals", "No recent refusals."];
    return card(`Top ${kind}`, small(scope), items.length ? bars(items) : empty(none));
  }

  return [
    list("signals", (id) => ({ label: mono(id), note: describeSignal(overview, id).meaning })),
    list("addresses", (address) => ({
      label: button(mono(address), () => showAddress(address), { class: "link", "data-key": address }),
    })),
    list("agents", (name) => ({ label: agent(name) })),
    list("paths", (path) => ({ label: mono(path) })),
  ];
}
