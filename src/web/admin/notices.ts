/** What the operator should know, whichever view is on show. */
import { element } from "../dom";
import { duration, number } from "./format";
import type { Overview } from "./types";
import { foreign } from "./widgets";

export const notice = (tone: string, title: string, text: string) =>
  element("p", { class: `notice ${tone}` }, element("b", {}, title), " ", foreign(text));

export function notices({ mode, surge_seconds, fleet, ban_list }: Overview): HTMLElement[] {
  const surge = `Unless the crawl goes on, it ends in ${duration(surge_seconds)}.`;
  return [
    surge_seconds > 0 && notice("block", "A surge is on.", surge),
    mode === "observe" && notice("forward", "Observing.", "Nothing is refused, except on routes with a stricter mode."),
    mode === "off" && notice("challenge", "Stile is off,", "except on routes with a mode of their own."),
    ban_list.is_nearly_full &&
      notice(
        "challenge",
        "The ban list is nearly full.",
        `It has ${number(ban_list.entries)} of ${number(ban_list.limit)} entries.`,
      ),
    fleet?.connected === false &&
      notice("challenge", "The fleet is out of reach.", "Other proxies may be missing here."),
  ].filter((node) => node !== false);
}
