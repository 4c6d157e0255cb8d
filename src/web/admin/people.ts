/** Whether people were bothered. */
import { element } from "../dom";
import { counted, duration, number } from "./format";
import type { Overview } from "./types";
import { box, card, small } from "./widgets";

export function peopleCard({ today, people }: Overview): HTMLElement {
  const tile = (label: string, tone: string, met: keyof Overview["people"], meaning: string) => {
    const { visitors: count, seconds } = people[met];
    const mean = seconds < count ? "Under a second" : duration(seconds / count);
    return element(
      "div",
      {},
      element("dt", { class: `key ${tone}` }, label),
      element("dd", {}, element("b", {}, number(count)), count ? small(`${mean} on average`) : ""),
      element("dd", { class: "meaning" }, meaning),
    );
  };
  const tiles = element(
    "dl",
    { class: "tiles" },
    tile("Met a check", "forward", "check", "A page that goes on by itself"),
    tile("Had to click", "challenge", "click", "A button, a sum or a captcha"),
    tile("Had to wait", "throttle", "wait", "A page that told them when to come back"),
  );
  return card(
    "Were people bothered?",
    small(`Only those who went on to pass, among ${counted(today.visitors, "visitor")}`),
    box("three", tiles),
  );
}
