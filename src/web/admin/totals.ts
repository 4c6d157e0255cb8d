/** The headline numbers, for today and the last hour. */
import { element } from "../dom";
import { compact, number, percent } from "./format";
import type { Overview, Totals } from "./types";
import { box, card, small } from "./widgets";
import { WOULD } from "./words";

type Tile = [key: Exclude<keyof Totals, "scores">, label: string, tone: string];

const HAPPENED: Tile[] = [
  ["attempts", "Attempts", "forward"],
  ["humans", "Humans", "human"],
  ["good_bots", "Good bots", "human"],
  ["detection_rate", "Detection rate", "forward"],
  ["challenged", "Challenged", "challenge"],
  ["blocked", "Bots blocked", "block"],
  ["automation_blocked", "Automation blocked", "block"],
  ["throttled", "Throttled", "throttle"],
];

const WOULD_HAVE: Tile[] = [
  ["would_challenge", WOULD.challenge, "challenge"],
  ["would_block", WOULD.block, "block"],
  ["would_throttle", WOULD.throttle, "throttle"],
];

/** Seven digits do not fit a phone's tile. */
const fitted = (count: number) => (count < 1e6 ? number : compact)(count);

function tiles(list: Tile[], { today, last_hour }: Overview): HTMLElement {
  const draw = ([key, label, tone]: Tile) => {
    const format = key === "detection_rate" ? percent : fitted;
    return element(
      "div",
      { "data-total": key },
      element("dt", { class: `key ${tone}` }, label),
      element("dd", {}, element("b", {}, format(today[key])), small(`Last hour: ${format(last_hour[key])}`)),
    );
  };
  return element("dl", { class: "tiles" }, ...list.map(draw));
}

export function totals(overview: Overview): HTMLElement[] {
  const cards = [card("Today", small("Since your midnight"), tiles(HAPPENED, overview))];
  if (overview.mode === "observe" || WOULD_HAVE.some(([key]) => overview.today[key] + overview.last_hour[key] > 0)) {
    const note = small("Let through today, because Stile was only observing");
    cards.push(card("What would have happened", note, box("three", tiles(WOULD_HAVE, overview))));
  }
  return cards;
}
