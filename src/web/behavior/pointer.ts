/** The paths of the mouse and of a finger. */
import { listen } from "./listen";
import { DOWN, MOVE, Trace, UP, WHEEL } from "./trace";
import type { Source, Tallies } from "./tracker";

const STROKE_PAUSE_MS = 300;

export function watchPointer(tallies: Tallies): Source {
  const pointer = new Trace(250);
  const touch = new Trace(80);
  let lastMove = -STROKE_PAUSE_MS;

  function moved(ms: number): void {
    tallies.moves++;
    if (ms - lastMove >= STROKE_PAUSE_MS) tallies.act();
    lastMove = ms;
  }

  for (const [name, motion] of [
    ["pointermove", MOVE],
    ["pointerdown", DOWN],
    ["pointerup", UP],
  ] as const) {
    listen(name, (event) => {
      if (!event.isTrusted || event.pointerType !== "mouse") return;
      if (motion === MOVE) moved(event.timeStamp);
      pointer.add(event.timeStamp, motion, event);
    });
  }
  // Pointer events stop when a touch becomes a scroll; touch events go on.
  for (const [name, motion] of [
    ["touchmove", MOVE],
    ["touchstart", DOWN],
    ["touchend", UP],
  ] as const) {
    listen(name, ({ isTrusted, timeStamp, changedTouches: [finger] }) => {
      if (!isTrusted || !finger) return;
      if (motion === MOVE) moved(timeStamp);
      touch.add(timeStamp, motion, finger);
    });
  }
  let lastWheel = 0;
  listen("wheel", (event) => {
    // A trackpad sends hundreds, which would push the path out.
    if (event.isTrusted && event.timeStamp - lastWheel > STROKE_PAUSE_MS) pointer.add(event.timeStamp, WHEEL, event);
    lastWheel = event.timeStamp;
  });
  for (const name of ["mousemove", "pointermove", "mousedown", "click"] as const) {
    listen(name, ({ isTrusted }) => {
      if (!isTrusted) tallies.untrusted++;
    });
  }
  return () => ({ pointer: pointer.take(), touch: touch.take() });
}
