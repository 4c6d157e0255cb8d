/** What comes up most. A row leads to its decisions. */
import { element } from "../dom";
import { banBadge } from "./badges";
import type { Day } from "./day";
import { number, readablePath } from "./format";
import type { Query } from "./request";
import { linkTo } from "./route";
import type { Overview, Top, TopList } from "./types";
import { agent, bars, card, empty, link, mono, small, withCode } from "./widgets";
import { describeSignal } from "./words";

type Linked = Exclude<TopList, "signals">;

const LISTS: Record<Linked, [title: string, parameter: string]> = {
  networks: ["Top networks", "address"],
  kinds: ["Top kinds of URL", "kind"],
  asns: ["Top ASNs", "asn"],
  countries: ["Top countries", "country"],
  user_agents: ["Top user agents", "agent"],
  hosts: ["Top hosts", "host"],
  addresses: ["Most refused addresses", "address"],
  paths: ["Most refused paths", "path"],
};

const shareOf = (entries: Top[]) => (count: number) => count / Math.max(...entries.map((entry) => entry.count));

export function topBars(list: Linked, entries: Top[], times: Query): HTMLElement {
  const share = shareOf(entries);
  const draw = ({ name, count, refused, listed }: Top) => ({
    label: link(
      linkTo("decisions", { ...times, [LISTS[list][1]]: name }),
      list === "user_agents" ? agent(name) : mono(list === "paths" ? readablePath(name) : name),
    ),
    note: element("span", {}, refused ? `${number(refused)} refused ` : "", listed ? banBadge({ action: listed }) : ""),
    value: number(count),
    share: share(count),
    tone: 2 * (refused ?? count) > count ? "block" : "",
  });
  return bars(entries.map(draw));
}

function signals(overview: Overview): HTMLElement {
  const share = shareOf(overview.top.signals);
  const items = overview.top.signals.map(({ name, count }) => ({
    label: mono(name),
    note: withCode(describeSignal(overview, name).meaning),
    value: number(count),
    share: share(count),
  }));
  return card("Top signals", "", items.length ? bars(items) : empty("No signal has fired."));
}

export function tops(overview: Overview, day: Day): HTMLElement[] {
  const times = { from: String(day.from), until: day.isToday ? "" : String(day.until) };
  const draw = (list: Linked, scope: string, within: Query) => {
    // One refusal says nothing of an address.
    const entries = overview.top[list].filter(({ count }) => count > 1 || list !== "addresses");
    const needsSource = (list === "asns" || list === "countries") && overview.top.networks.length > 0;
    const none = needsSource ? "None is known. The policy’s “geo” says where to learn them." : "None.";
    return card(LISTS[list][0], small(scope), entries.length ? topBars(list, entries, within) : empty(none));
  };
  const scope = overview.fleet ? "All requests to this proxy" : "All requests";
  const ofAll: Linked[] = ["networks", "kinds", "asns", "countries", "user_agents", "hosts"];
  const ofRefusals: Linked[] = day.isToday ? ["addresses", "paths"] : [];
  return [
    ...ofAll.map((list) => draw(list, scope, times)),
    ...ofRefusals.map((list) => draw(list, "Among recent refusals", {})),
    signals(overview),
  ];
}
