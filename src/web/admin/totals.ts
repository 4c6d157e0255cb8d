/** The headline numbers, for a day and the last hour. */
import { element } from "../dom";
import { type Day, dayName } from "./day";
import { compact, moment, number, percent } from "./format";
import type { Overview, Totals } from "./types";
import { box, card, small } from "./widgets";
import { WOULD } from "./words";

type Tile = [key: Exclude<keyof Totals, "scores">, label: string, tone: string, meaning: string];

const HAPPENED: Tile[] = [
  ["attempts", "Requests", "forward", "All that Stile judged"],
  ["visitors", "Visitors", "human", "Browsers that passed the check, each once a day"],
  ["good_bots", "Good bots", "human", "Requests from search engines and other welcome programs"],
  [
    "detection_rate",
    "Detection rate",
    "forward",
    "The share with the verdict Bot. A crawl that looks like a browser is not among them",
  ],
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

function tiles(list: Tile[], { today, last_hour }: Overview, { isToday }: Day): HTMLElement {
  const draw = ([key, label, tone, meaning]: Tile) => {
    const format = key === "detection_rate" ? percent : fitted;
    return element(
      "div",
      { "data-total": key },
      element("dt", { class: `key ${tone}` }, label),
      element(
        "dd",
        {},
        element("b", {}, format(today[key])),
        isToday ? small(`Last hour: ${format(last_hour[key])}`) : "",
      ),
      element("dd", { class: "meaning" }, meaning),
    );
  };
  return element("dl", { class: "tiles" }, ...list.map(draw));
}

/** What span the figures really cover. */
function coverage({ history: { since, is_saved } }: Overview, { from, until, isToday }: Day): string {
  const place = is_saved || since === null ? "" : ". Kept in memory, so a restart clears it";
  if (since !== null && since >= until) return `Counting began later, at ${moment(since)}${place}`;
  if (since !== null && since > from) return `Counting since ${moment(since)}${place}`;
  return `${isToday ? "Since your midnight" : "From your midnight to the next"}${place}`;
}

export function totals(overview: Overview, day: Day): HTMLElement[] {
  const cards = [card(dayName(day), small(coverage(overview, day)), tiles(HAPPENED, overview, day))];
  if (overview.mode === "observe" || WOULD_HAVE.some(([key]) => overview.today[key] + overview.last_hour[key] > 0)) {
    const note = small("Let through, because Stile was only observing");
    cards.push(card("What would have happened", note, box("three", tiles(WOULD_HAVE, overview, day))));
  }
  return cards;
}
