import { scriptUrl } from "../edge";
import { PARTS, type Puzzle, searcher } from "./search";

/** Short enough that the page never stutters. */
const SLICE_MS = 10;
const WORKER_SILENCE_MS = 2000;

type Progress = (fraction: number) => void;

/** One worker is enough, so the number of cores, which browsers misreport, is never asked. */
export function solve(puzzle: Puzzle, progress: Progress): Promise<number[]> {
  return inWorker(puzzle, progress).catch(() => onMainThread(puzzle, progress));
}

function inWorker(puzzle: Puzzle, progress: Progress): Promise<number[]> {
  return new Promise((resolve, reject) => {
    const worker = new Worker(scriptUrl);
    const stop = (): void => {
      clearTimeout(silence);
      worker.terminate();
    };
    const giveUp = (): void => {
      stop();
      reject();
    };
    const silence = setTimeout(giveUp, WORKER_SILENCE_MS);
    worker.onerror = giveUp;
    worker.onmessage = ({ data: found }: MessageEvent<number[]>) => {
      clearTimeout(silence);
      progress(found.length / PARTS);
      if (found.length < PARTS) return;
      stop();
      resolve(found);
    };
    worker.postMessage(puzzle);
  });
}

function onMainThread(puzzle: Puzzle, progress: Progress): Promise<number[]> {
  return new Promise((resolve) => {
    const search = searcher(puzzle);
    // A timer would be slowed to one a second in a background tab.
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => {
      const found = search(SLICE_MS);
      progress(found.length / PARTS);
      if (found.length < PARTS) return port2.postMessage(0);
      port1.close();
      resolve(found);
    };
    port2.postMessage(0);
  });
}
