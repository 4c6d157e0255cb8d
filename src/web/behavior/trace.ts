import { keep } from "./listen";

export const MOVE = 0;
export const DOWN = 1;
export const UP = 2;
export const WHEEL = 3;

/** A longer wait is only a wait. */
const LONGEST_GAP_MS = 60_000;

type Sample = [ms: number, motion: number, x: number, y: number];

/** The latest places of a pointer or a finger. */
export class Trace {
  private readonly samples: Sample[] = [];

  constructor(private readonly limit: number) {}

  add(ms: number, motion: number, { clientX, clientY }: { clientX: number; clientY: number }): void {
    keep(this.samples, [Math.round(ms), motion, Math.round(clientX), Math.round(clientY)], this.limit);
  }

  /** Empties it, into the differences that src/detect/behavior/streams.rs reads. */
  take(): number[] {
    const packed: number[] = [];
    let last: Sample | undefined;
    for (const sample of this.samples.splice(0)) {
      const [ms, motion, x, y] = sample;
      const [lastMs, , lastX, lastY] = last ?? [ms, 0, 0, 0];
      packed.push(Math.min(Math.max(ms - lastMs, 0), LONGEST_GAP_MS) * 4 + motion, x - lastX, y - lastY);
      last = sample;
    }
    return packed;
  }
}
