import { PARTS, type Puzzle, searcher } from "./search";

const REPORT_EVERY_MS = 100;

/** Solves each puzzle that it is sent, and posts the nonces found so far as it goes. */
export function serveAsWorker(): void {
  self.onmessage = ({ data }: MessageEvent<Puzzle>) => {
    const search = searcher(data);
    let found: number[];
    do {
      found = search(REPORT_EVERY_MS);
      self.postMessage(found);
    } while (found.length < PARTS);
  };
}
