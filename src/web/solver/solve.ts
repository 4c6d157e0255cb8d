import { nextTask } from "../waiting";
import type { Helper } from "./helper";
import { PARTS, type Puzzle, searcher } from "./search";

/** Short enough that the page never stutters. */
const SLICE_MS = 10;
const WORKER_SILENCE_MS = 2000;

export type Progress = (fraction: number) => void;

/** One worker is enough, so the number of cores, which browsers misreport, is never asked. */
export function solve(helper: Helper, puzzle: Puzzle, progress?: Progress): Promise<number[]> {
  const inWorker = (turn: number) => helper.ask<number[]>(turn ? "more" : puzzle, WORKER_SILENCE_MS);
  return inTurns(inWorker, progress).catch(() => {
    const search = searcher(puzzle);
    return inTurns(() => nextTask().then(() => search(SLICE_MS)), progress);
  });
}

async function inTurns(take: (turn: number) => Promise<number[]>, progress?: Progress): Promise<number[]> {
  for (let turn = 0; ; turn++) {
    const found = await take(turn);
    progress?.(found.length / PARTS);
    if (found.length === PARTS) return found;
  }
}
