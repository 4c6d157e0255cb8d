/** Requests over time as stacked columns. Pointing at one, or the arrow keys, reads it out in the legend. */
import { element } from "../dom";
import { switcher } from "./controls";
import { compact, minute, number, weekday } from "./format";
import { redraw } from "./redraw";
import { svg } from "./svg";
import type { Overview, Point } from "./types";
import { box, card, empty, small } from "./widgets";
import { ACTIONS } from "./words";

const RANGES = {
  Hour: ({ minutes }: Overview) => minutes,
  Day: ({ day }: Overview) => day,
  Week: ({ hours }: Overview) => hours,
};
type Range = keyof typeof RANGES;

const SERIES: [tone: string, label: string, count: (point: Point) => number][] = [
  ["forward", ACTIONS.forward, (point) => point.forwarded - point.would_refuse],
  ["would", "Would refuse", (point) => point.would_refuse],
  ["challenge", ACTIONS.challenge, (point) => point.challenged],
  ["throttle", ACTIONS.throttle, (point) => point.throttled],
  ["block", ACTIONS.block, (point) => point.blocked],
];

const height = (point: Point) => point.forwarded + point.challenged + point.throttled + point.blocked;

/** A round number at or above `most`, whose half is whole too. */
function ceiling(most: number): number {
  const step = Math.max(2, 10 ** Math.floor(Math.log10(most || 1)) / 5);
  return Math.max(2, Math.ceil(most / step) * step);
}

function columns(points: Point[], top: number): SVGElement {
  const floors = points.map(() => 100);
  const paths = SERIES.map(([tone, , count]) => {
    const shapes = points.map((point, index) => {
      const [floor = 0, size] = [floors[index], (count(point) / top) * 100];
      floors[index] = floor - size;
      return size > 0 ? `M${index + 0.12} ${floor}h.76v${-size}h-.76z` : "";
    });
    return svg("path", { class: tone, d: shapes.join("") });
  });
  return svg("svg", { viewBox: `0 0 ${points.length} 100`, preserveAspectRatio: "none" }, ...paths);
}

export function chart() {
  let range: Range = "Hour";
  let overview: Overview | undefined;
  let points: Point[] = [];
  let chosen: number | undefined;

  const [scale, times, legend, cursor] = [box("scale"), box("times"), box("legend"), box("cursor")];
  const plot = element("div", { class: "plot", role: "slider", tabindex: "0", "aria-label": "Requests over time" });
  const timeOf = ({ at }: Point) => (range === "Hour" ? minute : weekday)(at);

  function choose(index?: number): void {
    const last = points.length - 1;
    chosen = index === undefined ? index : Math.min(Math.max(index, 0), last);
    const point = points[chosen ?? -1];
    const when = point ? timeOf(point) : range === "Day" ? "The day" : `Last ${range.toLowerCase()}`;
    const sums = SERIES.filter(([tone]) => tone !== "would" || points.some((each) => each.would_refuse)).map(
      ([tone, label, count]) => {
        const sum = (point ? [point] : points).reduce((total, each) => total + count(each), 0);
        return box(`key ${tone}`, `${label} `, element("b", {}, number(sum)));
      },
    );
    redraw(legend, element("b", {}, when), ...sums);
    plot.setAttribute("aria-valuemax", String(last));
    plot.setAttribute("aria-valuenow", String(chosen ?? last));
    plot.setAttribute("aria-valuetext", `${when}: ${sums.map((sum) => sum.textContent).join(", ")}`);
    cursor.style.left = `${((chosen ?? 0) / points.length) * 100}%`;
    cursor.style.width = point ? `${100 / points.length}%` : "0";
  }

  function draw(latest = overview): void {
    overview = latest;
    points = overview ? RANGES[range](overview) : [];
    const most = Math.max(0, ...points.map(height));
    const top = ceiling(most);
    const marks = [0, points.length >> 1, points.length - 1].flatMap((index) => points[index] ?? []);
    plot.replaceChildren(cursor, most ? columns(points, top) : empty("No requests in this period."));
    redraw(scale, ...[top, top / 2, 0].map((value) => small(compact(value))));
    redraw(times, ...marks.map((point) => small(timeOf(point))));
    choose(chosen);
  }

  function pointAt({ clientX }: PointerEvent): void {
    const { left, width } = plot.getBoundingClientRect();
    choose(Math.floor(((clientX - left) / width) * points.length));
  }

  plot.addEventListener("pointerdown", pointAt);
  plot.addEventListener("pointermove", pointAt);
  plot.addEventListener("pointerleave", ({ pointerType }) => pointerType === "mouse" && choose());
  plot.addEventListener("blur", () => choose());
  plot.addEventListener("keydown", (event) => {
    const all = points.length;
    const step = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1, Home: -all, End: all }[event.key];
    if (!step || event.altKey || event.metaKey) return;
    event.preventDefault();
    choose((chosen ?? all) + step);
  });

  const ranges = switcher("Period of the chart", Object.keys(RANGES) as Range[], (choice) => {
    range = choice;
    draw();
  });
  return { node: card("Traffic", ranges, box("chart", scale, plot, times), legend), draw };
}
