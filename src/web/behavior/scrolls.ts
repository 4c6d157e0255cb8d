/** Bursts of scrolling: when each began, and how far the page went. */
import { count } from "../probe/clip";
import { keep, listen } from "./listen";
import type { Source, Tallies } from "./tracker";

const MAX_BURSTS = 12;
const PAUSE_MS = 150;

export function watchScrolls(tallies: Tallies): Source {
  const bursts: [gap: number, distance: number][] = [];
  let began = 0;
  let lastEvent = -PAUSE_MS;
  let position = 0;
  listen("scroll", ({ timeStamp, target, isTrusted }) => {
    if (!isTrusted) return;
    if (timeStamp - lastEvent >= PAUSE_MS) {
      tallies.scrolls++;
      // A carousel scrolls by the clock too, so only the page itself is measured.
      if (target === document) {
        tallies.act();
        keep(bursts, [count(timeStamp - began), 0], MAX_BURSTS);
        began = timeStamp;
      }
    }
    lastEvent = timeStamp;
    const burst = bursts[bursts.length - 1];
    if (target !== document || !burst) return;
    burst[1] += Math.round(scrollY) - position;
    position = Math.round(scrollY);
  });
  return () => ({ scrolls: bursts.splice(0) });
}
