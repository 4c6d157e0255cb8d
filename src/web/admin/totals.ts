/** The headline numbers, for today and the last hour. */
import { element } from "../dom";
import { compact, number, percent } from "./format";
import type { Overview, Totals } from "./types";
import { box, card, small } from "./widgets";
import { WOULD } from "./words";

type Tile = [key: Exclude<keyof Totals, "scores">, label: string, tone: string, meaning: string];

const HAPPENED: Tile[] = [
  ["attempts", "Requests", "forward", "All that Stile judged"],
  ["visitors", "Visitors", "human", "Browsers that passed the check, each once a day"],
  ["good_bots", "Good bots", "human", "Requests from search engines and other welcome programs"],
  ["detection_rate", "Detection rate", "forward", "The share of requests judged to be from bots"],
  ["challenged", "Challenged", "challenge", "Requests that met a check first"],
  ["blocked", "Blocked", "block", "Requests that were refused"],
  ["automation_blocked", "Automation blocked", "block", "Of those, the ones from browsers under a script's control"],
  ["throttled", "Throttled", "throttle", "Requests that were told to slow down"],
];

const WOULD_HAVE: Tile[] = [
  ["would_challenge", WOULD.challenge, "challenge", "Requests that would have met a check"],
  ["would_block", WOULD.block, "block", "Requests that would have been refused"],
  ["would_throttle", WOULD.throttle, "throttle", "Requests that would have been told to slow down"],
];

/** Seven digits do not fit a phone's tile. */
const fitted = (count: number) => (count < 1e6 ? number : compact)(count);

function tiles(list: Tile[], { today, last_hour }: Overview): HTMLElement {
  const draw = ([key, label, tone, meaning]: Tile) => {
    const format = key === "detection_rate" ? percent : fitted;
    return element(
      "div",
      { "data-total": key },
      element("dt", { class: `key ${tone}` }, label),
      element("dd", {}, element("b", {}, format(today[key])), small(`Last hour: ${format(last_hour[key])}`)),
      element("dd", { class: "meaning" }, meaning),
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
