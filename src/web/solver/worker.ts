import { canvas } from "../probe/canvas";
import { identity } from "../probe/identity";
import { renderer } from "../probe/webgl";
import { type Puzzle, searcher } from "./search";

/** A puzzle starts a search, and `more` goes on with it. */
export type Task = "describe" | "more" | Puzzle;

const TURN_MS = 100;

/** Graphics are probed here because starting them can take longer than a page may pause. */
export function serveAsWorker(): void {
  let search: ReturnType<typeof searcher> | undefined;
  self.onmessage = ({ data: task }: MessageEvent<Task>) => {
    if (task === "describe") {
      return self.postMessage({
        identity: identity(navigator),
        renderer: orNothing(renderer),
        canvas: orNothing(canvas),
      });
    }
    if (task !== "more") search = searcher(task);
    self.postMessage(search?.(TURN_MS));
  };
}

function orNothing<Value>(collector: () => Value): Value | undefined {
  try {
    return collector();
  } catch {
    return undefined;
  }
}
