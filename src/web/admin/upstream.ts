/** How the site behind Stile is coping, and who is being made to wait. */
import { counted, duration, moment, number } from "./format";
import { linkTo } from "./route";
import type { Hold, Overview, Upstream } from "./types";
import { badge, bars, card, empty, foreign, link, mono, small } from "./widgets";

const STATES: Record<Upstream["state"], [tone: string, label: string]> = {
  coping: ["human", "Coping"],
  quiet: ["forward", "Quiet"],
  overloaded: ["throttle", "Overloaded"],
  down: ["block", "Down"],
};

const CAUSES: Record<Hold["cause"], string> = {
  "new-urls": "Its budget of new URLs is spent",
  overload: "The site is overloaded",
};

const times = (answer: number, usual: number) => `${number(answer)} ms, usually ${number(usual)} ms`;

/** Of many sites, only this many are shown, those in trouble first. */
const MAX_SITES = 9;
const URGENCY: Upstream["state"][] = ["overloaded", "down", "coping", "quiet"];

export function upstreamCards({ upstream, sites, now }: Overview): HTMLElement[] {
  if (!sites.length) return [upstreamCard("The upstream", upstream, now)];
  return [...sites, ...(upstream.state === "quiet" ? [] : [{ ...upstream, host: "All other hosts" }])]
    .sort((one, other) => URGENCY.indexOf(one.state) - URGENCY.indexOf(other.state))
    .slice(0, MAX_SITES)
    .map((site) => upstreamCard(site.host, site, now));
}

function upstreamCard(title: string, { state, since, answer_ms, usual_ms, kinds }: Upstream, now: number): HTMLElement {
  const [tone, label] = STATES[state];
  const hasKinds = kinds.length > 0 && state !== "quiet" && state !== "down";
  const lead =
    state === "down"
      ? "Every request in the last few seconds has failed."
      : answer_ms === null || usual_ms === null
        ? "It has had too few requests in the last minute to tell."
        : `Its answers take ${times(answer_ms, usual_ms)}.${hasKinds ? " These kinds of URL ask for most of its time." : ""}`;
  const items = kinds.map((kind) => ({
    label: kind.kind.startsWith("/") ? link(linkTo("decisions", { kind: kind.kind }), mono(kind.kind)) : kind.kind,
    note: times(kind.answer_ms, kind.usual_ms),
    value: `${kind.percent}%`,
    share: kind.percent / 100,
  }));
  const status = badge(tone, since ? `${label} for ${duration(Math.max(now - since, 1))}` : label);
  return card(title, status, small(lead), ...(hasKinds ? [bars(items)] : []));
}

export function heldCard({ held, mode }: Overview): HTMLElement {
  const most = Math.max(...held.map(({ requests }) => requests));
  const items = [...held]
    .sort((one, other) => other.requests - one.requests)
    .map(({ who, cause, since, last, requests }) => ({
      label: foreign(who),
      note: `${CAUSES[cause]}. From ${moment(since)} to ${moment(last)}`,
      value: counted(requests, "request"),
      share: requests / most,
      tone: "throttle",
    }));
  const title = mode === "observe" ? "Who would wait" : "Who is waiting";
  return card(title, small("In the last two minutes"), items.length ? bars(items) : empty("Nobody has had to wait."));
}
