/** Input through the X server, to a browser that has nothing driving it. */
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** A simulated hand: a throw that wavers and falls short, then two corrections. Rows of ms, x and y, ending at 0, 0. */
export function simulatedReach(person) {
  const eased = (share) => ((at) => at ** 3 * (10 - 15 * at + 6 * at * at))(Math.min(Math.max(share, 0), 1));
  const places = Array.from({ length: 51 }, (_, step) => {
    const [toss, second, third] = [step / 20, (step / 50 - 0.35) * 3.5, (step / 50 - 0.7) * 3.4].map(eased);
    const waver = 30 * Math.sin(Math.PI * toss) + 4 * Math.sin(17 * toss);
    return [
      step * 17,
      (300 + 25 * person) * toss + 70 * second - 14 * third,
      170 * toss + waver - 35 * second + 12 * third,
    ];
  });
  return endingAtOrigin(places);
}

/** People's approaches to a click, from the evaluation data; none if it is absent. */
export function recordedReaches(count) {
  const file = join(process.env.DATA ?? "../shared/data", "pointer-human.jsonl");
  if (!existsSync(file)) return [];
  const bySubject = new Map();
  for (const line of readFileSync(file, "utf8")
    .split("\n")
    .filter((row) => row.includes("sapimouse"))) {
    const { subject, events } = JSON.parse(line);
    const press = events.findIndex(([, kind], index) => kind === "down" && index >= 60);
    const reach = endingAtOrigin(events.slice(0, press + 1).map(([ms, , x, y]) => [ms, x, y]));
    if (press > 0 && reach.every(([, x, y]) => Math.abs(x) < 640 && Math.abs(y) < 400)) bySubject.set(subject, reach);
  }
  return [...bySubject.values()].slice(0, count);
}

function endingAtOrigin(places) {
  const [, lastX, lastY] = places.at(-1) ?? [];
  return places.map(([ms, x, y]) => [ms, Math.round(x - lastX), Math.round(y - lastY)]);
}

/** Moves along `reach` to `[x, y]` on the screen, and clicks there. */
export function reachAndClick(display, reach, [x, y]) {
  const moves = reach.flatMap(([ms, dx, dy], index) => [
    "sleep",
    (ms - (reach[index - 1]?.[0] ?? ms)) / 1000,
    "mousemove",
    Math.max(x + dx, 0),
    Math.max(y + dy, 0),
  ]);
  display.xdotool(...moves, "sleep", 0.12, "mousedown", 1, "sleep", 0.08, "mouseup", 1);
}
