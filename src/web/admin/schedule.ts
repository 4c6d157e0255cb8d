/** Runs a refresh now, every 30 seconds while the page is visible, and on demand. */

const EVERY_MS = 30_000;
const STALE_MS = 2000;
const MOST_RETRIES = 2;

/** `refresh` resolves to whether its answer was stale. It must drop that answer unless `isLatest()`. */
export function schedule(refresh: (isLatest: () => boolean) => Promise<boolean>): () => void {
  let timer: number | undefined;
  let runs = 0;
  let isOwed = false;

  async function run(retries = 0): Promise<void> {
    clearTimeout(timer);
    isOwed = false;
    const turn = ++runs;
    const isStale = await refresh(() => turn === runs);
    if (turn !== runs) return;
    const isRetry = isStale && retries < MOST_RETRIES;
    const whenDue = () => {
      if (document.hidden) isOwed = true;
      else run(isRetry ? retries + 1 : 0);
    };
    timer = setTimeout(whenDue, isRetry ? STALE_MS : EVERY_MS);
  }

  document.addEventListener("visibilitychange", () => isOwed && !document.hidden && run());
  run();
  return () => void run();
}
