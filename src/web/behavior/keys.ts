/** When keys go down and up. Never which, and nothing at all in a password field. */
import { count } from "../probe/clip";
import { keep, listen, nearest } from "./listen";
import type { Source, Tallies } from "./tracker";

const MAX_STROKES = 60;
const KEYS_PER_ACTION = 3;
const SECRET_FIELDS = "[type=password],[autocomplete^=cc-],[autocomplete$=password],[autocomplete=one-time-code]";

export function watchKeys(tallies: Tallies): Source {
  const strokes: number[] = [];
  let last = 0;
  let releases = 0;
  for (const [name, isUp] of [
    ["keydown", 0],
    ["keyup", 1],
  ] as const) {
    listen(name, (event) => {
      // Autofill sends events that are not keyboard events.
      const isKey = event instanceof KeyboardEvent && event.isTrusted && !event.repeat && !event.isComposing;
      if (!isKey || nearest(event, SECRET_FIELDS)) return;
      keep(strokes, Math.min(count(event.timeStamp - last), 60_000) * 2 + isUp, MAX_STROKES);
      last = event.timeStamp;
      if (isUp && ++releases % KEYS_PER_ACTION === 0) tallies.act();
    });
  }
  listen("input", (event) => {
    if (/^(delete|historyUndo)/.test((event as InputEvent).inputType) && !nearest(event, SECRET_FIELDS))
      tallies.corrections++;
  });
  return () => ({ keys: strokes.splice(0) });
}
