/** An upstream with a few workers and a queue. */
import { PAGE } from "./origin.mjs";

/** Returns a maker of routes whose answers take a worker this many milliseconds each. A client that leaves frees nothing. */
export function workerPool(workers) {
  const freeAt = new Array(workers).fill(0);
  return (ms) => (_, response) => {
    const [worker, now] = [freeAt.indexOf(Math.min(...freeAt)), performance.now()];
    freeAt[worker] = Math.max(freeAt[worker], now) + ms;
    const answer = () => response.writeHead(200, { "content-type": "text/html" }).end(PAGE);
    setTimeout(answer, freeAt[worker] - now).unref();
  };
}
