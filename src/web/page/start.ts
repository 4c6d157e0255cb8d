/** On the site's own pages: earn a pass unseen, then tell the page. */
import { deliver, record } from "../analytics";
import { type Settings, session } from "../edge";
import type { Result } from "../stile";
import { recall, remember } from "../storage";
import { pageIsReady } from "../waiting";
import { Activity } from "./activity";
import { showIfAsked } from "./debug-panel";
import { createDetector, type Surroundings } from "./detector";
import { holdAgain, release } from "./held";

export function runOnPage(): void {
  const activity = new Activity();
  const held = pageIsReady().then(session);
  let current = recall<Result>("result");
  let counted: boolean | undefined;

  async function announce(result: Result): Promise<void> {
    current = result;
    remember("result", result);
    const isCleared = result.verdict === "browser" || result.verdict === "human";
    const released = isCleared ? release() : holdAgain();
    showIfAsked(result);
    document.dispatchEvent(new CustomEvent("stile:verdict", { detail: result, bubbles: true }));
    const settings: Settings | undefined = (await held.catch(() => undefined))?.settings;
    // One event a page, and another only if the answer changes.
    if (!settings?.analytics || counted === isCleared || result.verdict === "unverified") return;
    counted = isCleared;
    recordDetection(result, !isCleared, activity.events);
    // The page's tag may itself be held, or not have loaded yet.
    await released;
    deliver();
    addEventListener("load", deliver);
  }

  const surroundings: Surroundings = { activity, onResult: announce };
  const detector = createDetector(surroundings);
  window.Stile = {
    ...detector,
    getResult: () => current,
    createDetector: (options) => createDetector(surroundings, options),
  };
  dispatchEvent(new Event("stile:ready"));

  held
    .then(({ level, settings }) => {
      // A tab is probed once, and again whenever its pass is not what that probe earned.
      const isSettled =
        level !== undefined && (current?.verdict === level || (level === "human" && current?.verdict === "browser"));
      if (current && isSettled) return announce({ ...current, verdict: level === "human" ? level : current.verdict });
      return void (settings?.waitForInteraction ? detector.detect() : detector.detectInstant());
    })
    .catch(() => {});
}

function recordDetection(result: Result, isBot: boolean, interactions: number): void {
  record("bot_detection", {
    is_bot: isBot,
    // GA4 cuts a value at 100 characters.
    ...(result.score !== null && {
      bot_score: result.score,
      checks_failed: result.triggeredSignals.join().slice(0, 100),
    }),
    human_interactions: interactions,
    event_label: isBot ? "bot_detected" : "human_verified",
  });
}
