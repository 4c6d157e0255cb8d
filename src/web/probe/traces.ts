import { clip } from "./clip";

/** Wider than what the edge looks for, and narrow enough to leave the site's own names at home. */
const OF_INTEREST =
  /driver_|[cw]dc_|asyncScript|selenium|playwright|^__pw|puppeteer|ariaQuery|phantom|nightmare|domAutomation|_(Array|Promise|Symbol)$/i;

export function traces(): string[] {
  const names = [...Object.getOwnPropertyNames(window), ...Object.getOwnPropertyNames(document)];
  return names
    .filter((name) => OF_INTEREST.test(name))
    .slice(0, 12)
    .map((name) => clip(name, 48));
}
