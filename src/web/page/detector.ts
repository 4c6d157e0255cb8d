import { session } from "../edge";
import { gather } from "../probe/collect";
import { prove } from "../prove";
import type { CustomSignal, Detector, DetectorOptions, Result } from "../stile";
import { pageIsReady, within } from "../waiting";
import type { Activity } from "./activity";

const MAX_CUSTOM_SIGNALS = 16;

export interface Surroundings {
  activity: Activity;
  /** Told of each result that the edge gave. */
  onResult(result: Result): void;
}

export function createDetector({ activity, onResult }: Surroundings, options: DetectorOptions = {}): Detector {
  const { timeoutMs = 5000, interaction = true } = options;
  const signals = new Map<string, CustomSignal>();
  let last: Result | null = null;

  async function askEdge(started: number): Promise<Result> {
    const [{ challenge }, found] = await Promise.all([session(), gather([...signals])]);
    if (!challenge) return unfinished("This client was not asked to prove anything.", started);
    const custom: Record<string, number> = {};
    for (const [id, value] of Object.entries(found)) custom[id] = Math.min(Math.max(Number(value) || 0, 0), 1);
    const { result } = await prove("probe", challenge, { parts: { custom, activity: activity.report() } });
    if (!result) throw new Error("no result");
    // Also when the caller has stopped waiting: the verdict is no less true for being late.
    last = { ...result, detectionTimeMs: elapsed(started) };
    onResult(last);
    return last;
  }

  async function detect(waitsForInput: boolean): Promise<Result> {
    const started = performance.now();
    await pageIsReady();
    if (waitsForInput) await activity.firstInput(timeoutMs);
    return within(timeoutMs, askEdge(started)).catch((error) =>
      unfinished(`The check failed: ${error?.message}`, started),
    );
  }

  return {
    detect: () => detect(interaction),
    detectInstant: () => detect(false),
    getResult: () => last,
    registerSignal(id, signal) {
      if (!/^[\w-]{1,40}$/.test(id)) throw new TypeError("Stile: a signal's id has 1 to 40 letters, digits, - or _");
      if (typeof signal !== "function") throw new TypeError("Stile: a signal is a function");
      if (!signals.has(id) && signals.size >= MAX_CUSTOM_SIGNALS) {
        throw new RangeError(`Stile: the limit is ${MAX_CUSTOM_SIGNALS} custom signals`);
      }
      signals.set(id, signal);
    },
    unregisterSignal(id) {
      signals.delete(id);
    },
  };
}

function elapsed(started: number): number {
  return Math.round(performance.now() - started);
}

function unfinished(reason: string, started: number): Result {
  return {
    verdict: "unverified",
    score: null,
    confidence: "low",
    reason,
    triggeredSignals: [],
    signals: {},
    detectionTimeMs: elapsed(started),
    totalSignals: 0,
  };
}
