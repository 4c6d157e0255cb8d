/** Gathers what the visitor does into batches. src/detect/batch.rs has the shapes. */
import { watchClicks } from "./clicks";
import { watchKeys } from "./keys";
import { watchPointer } from "./pointer";
import { watchScrolls } from "./scrolls";
import { Views } from "./views";

/** Empties a collector into its part of a batch. */
export type Source = () => object;

/** The counts that collectors share. */
export interface Tallies {
  /** For the page as a whole. */
  moves: number;
  scrolls: number;
  /** For the batch. */
  corrections: number;
  decorative: number;
  untrusted: number;
  interruptions: number;
  act(): void;
}

export interface Batch {
  pointer: number[];
  touch: number[];
  [part: string]: unknown;
}

const IDLE_MS = 20_000;
const MAX_COUNT = 9999;

export class Tracker implements Tallies {
  moves = 0;
  scrolls = 0;
  corrections = 0;
  decorative = 0;
  untrusted = 0;
  interruptions = 0;
  /** Since the last batch. */
  actions = 0;
  readonly views = new Views();
  private lastAction = performance.now();
  private readonly sources = [watchPointer, watchClicks, watchKeys, watchScrolls].map((watch) => watch(this));

  constructor() {
    document.addEventListener("visibilitychange", () => {
      if (!document.hidden) this.interruptions++;
    });
  }

  act(): void {
    const now = performance.now();
    if (now - this.lastAction > IDLE_MS) this.interruptions++;
    this.lastAction = now;
    this.actions++;
  }

  take(): Batch {
    const batch = {
      page: { ms: this.views.age(), moves: this.moves, scrolls: this.scrolls },
      views: this.views.take(),
    };
    for (const name of ["corrections", "decorative", "untrusted", "interruptions"] as const) {
      Object.assign(batch, { [name]: Math.min(this[name], MAX_COUNT) });
      this[name] = 0;
    }
    this.actions = 0;
    return Object.assign(batch, ...this.sources.map((source) => source()));
  }
}
