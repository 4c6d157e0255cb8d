/** Sends batches: after 10 actions or 30 seconds, and when the page is hidden. */
import { call, encode, type Status } from "../edge";
import type { Batch, Tracker } from "./tracker";

const ACTIONS = 10;
const EVERY_MS = 30_000;
/** Well inside the edge's limit of 20 a minute. */
const LEAST_GAP_MS = 5000;
const ROUTE_CHECK_MS = 500;

export function send(batch: Batch, ticket = ""): Promise<Status> {
  return call("behavior", "POST", { "x-stile-report": encode(batch, batch), "x-stile-challenge": ticket });
}

export function startReporting(tracker: Tracker, onStatus: (status: Status) => void): void {
  const { views } = tracker;
  let lastSent = performance.now();
  let hasView = false;

  function flush(): void {
    if (!tracker.actions && !hasView) return;
    [lastSent, hasView] = [performance.now(), false];
    // A report that is lost costs the visitor nothing.
    send(tracker.take()).then(onStatus, () => {});
  }

  function flushIfDue(): void {
    const waited = performance.now() - lastSent;
    if (waited >= EVERY_MS || (waited >= LEAST_GAP_MS && tracker.actions >= ACTIONS)) flush();
  }

  views.measure();
  setInterval(() => {
    if (views.follow()) {
      hasView = true;
      tracker.act();
    } else views.measure();
    flushIfDue();
  }, ROUTE_CHECK_MS);
  document.addEventListener("visibilitychange", () => document.hidden && flush());
  addEventListener("pagehide", () => {
    views.leave();
    hasView = true;
    flush();
  });
  addEventListener("pageshow", ({ persisted }) => persisted && views.reopen());
}
