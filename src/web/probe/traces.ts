import { clip } from "./clip";

/** Wider than what the edge looks for, and narrow enough to leave the site's own names at home. */
const OF_INTEREST =
  /driver_|[cw]dc_|asyncScript|selenium|playwright|^__pw|puppeteer|ariaQuery|phantom|nightmare|domAutomation|_(Array|Promise|Symbol)$/i;

export function traces(): string[] {
  const names = [window, document].flatMap((owner) =>
    Object.getOwnPropertyNames(owner).filter((name) => OF_INTEREST.test(name) && !isMarkup(Reflect.get(owner, name))),
  );
  return names.slice(0, 12).map((name) => clip(name, 48));
}

/** A named element becomes a property, and anyone who can post a comment can name an element. */
function isMarkup(value: unknown): boolean {
  const isFrame = Array.from({ length: frames.length }, (_, index) => frames[index]).includes(value as Window);
  return isFrame || value instanceof Node || value instanceof HTMLCollection;
}
