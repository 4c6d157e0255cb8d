import { count } from "./clip";

export function screenFacts(): object {
  return {
    size: [screen.width, screen.height].map(count),
    available: [screen.availWidth, screen.availHeight].map(count),
    outer: [outerWidth, outerHeight].map(count),
    inner: [innerWidth, innerHeight].map(count),
    colorDepth: count(screen.colorDepth),
    portrait: /portrait/.test(screen.orientation?.type),
    pointerless: matchMedia("(any-pointer: none)").matches,
  };
}
