/** How each click came about, and where in its target it landed. */
import { count } from "../probe/clip";
import { CONTROLS, keep, listen, nearest } from "./listen";
import type { Source, Tallies } from "./tracker";

const MAX_CLICKS = 6;
const FAR = 9999;

/** A press that is older than this did not make the click. */
const CLICK_FOLLOWS_MS = 400;

export function watchClicks(tallies: Tallies): Source {
  const clicks: object[] = [];
  let lastClick = 0;
  let lastMove: PointerEvent | undefined;
  let lastStep = 0;
  let hovered: Element | undefined;
  let hoveredSince = 0;
  let controlsEntered = 0;
  let press: { at: number; control: Element | undefined; facts: object } | undefined;
  let released = 0;

  const on = (name: `pointer${"move" | "over" | "down" | "up"}`, listener: (event: PointerEvent) => void) =>
    listen(name, (event) => event.isTrusted && listener(event));

  on("pointermove", (event) => {
    lastStep = distance(lastMove, event);
    lastMove = event;
  });
  on("pointerover", (event) => {
    const control = nearest(event, CONTROLS);
    if (!control && event.target !== document.documentElement && event.target !== document.body) tallies.decorative++;
    if (control === hovered) return;
    if (control) controlsEntered++;
    [hovered, hoveredSince] = [control, event.timeStamp];
  });
  on("pointerdown", (event) => {
    const control = nearest(event, CONTROLS);
    const { left, top, width, height } = (control ?? (event.target as Element)).getBoundingClientRect();
    const facts = {
      device: event.pointerType,
      aimed: distance(lastMove, event) < 3,
      lastStep,
      hoverMs: count(event.timeStamp - hoveredSince),
      pauseMs: count(event.timeStamp - (lastMove?.timeStamp ?? 0)),
      passedControls: Math.min(count(controlsEntered - 1), 999),
      pressure: Math.ceil(event.pressure * 10) / 10 || 0,
      target: [left, top, width, height].map(Math.round),
      offset: [event.clientX - left, event.clientY - top].map(Math.round),
    };
    press = { at: event.timeStamp, control, facts };
  });
  on("pointerup", (event) => {
    released = event.timeStamp;
    if (press?.control && press.control !== nearest(event, CONTROLS)) tallies.corrections++;
  });
  listen("dragend", ({ dataTransfer }) => {
    if (dataTransfer?.dropEffect === "none") tallies.corrections++;
  });
  for (const name of ["click", "auxclick"] as const) {
    listen(name, ({ isTrusted: trusted, timeStamp, detail }) => {
      const made = trusted && detail > 0 && timeStamp - released < CLICK_FOLLOWS_MS ? press : undefined;
      const held = made && { ...made.facts, heldMs: count(released - made.at) };
      keep(clicks, { trusted, gapMs: count(timeStamp - lastClick), ...held }, MAX_CLICKS);
      if (!trusted) return;
      [lastClick, press, controlsEntered] = [timeStamp, undefined, 0];
      tallies.act();
    });
  }
  return () => ({ clicks: clicks.splice(0) });
}

function distance(from: PointerEvent | undefined, to: PointerEvent): number {
  return from ? count(Math.hypot(from.clientX - to.clientX, from.clientY - to.clientY)) : FAR;
}
