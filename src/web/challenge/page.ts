/** The challenge page: answer what the edge asks, then make the visitor's request again. */
import { Tracker } from "../behavior/tracker";
import { keepClearance, session } from "../edge";
import { recall, remember } from "../storage";
import { answerAll, MAX_UNAIDED } from "./rounds";
import { byId, View } from "./view";

const LOOP_SPAN_MS = 30_000;
const RETRY_OFFER_MS = 5000;

export async function runChallengePage(): Promise<void> {
  const { resend } = byId("stile-challenge").dataset;
  const view = new View(() => repeatRequest(resend));
  try {
    const offer = view.firstOffer();
    if (!resend) reloadWhenAnotherTabPasses();
    const outcome = await answerAll(view, offer, new Tracker());
    if (outcome.status === "block" || outcome.status === "throttle")
      return view.stop(outcome.status, outcome.reference);
    if (outcome.status !== "pass") return view.stop("failure", outcome.reference);
    if ((await session()).status !== "pass") return view.stop("cookies");
    if (offer.kind === "invisible" && isLooping()) return view.stop("failure");
    if (outcome.result) remember("result", { ...outcome.result, detectionTimeMs: Math.round(performance.now()) });
    if (resend) keepClearance(outcome);
    if (resend === "back") return view.stop("resend");
    view.done();
    repeatRequest(resend);
    // Firefox asks before it sends a POST again, and the visitor may have said no.
    if (resend === "reload") setTimeout(() => view.offerRetry(), RETRY_OFFER_MS);
  } catch {
    view.stop("failure");
  }
}

/** A reload would send another site's POST as this site's own, so there the visitor goes back. */
function repeatRequest(resend?: string): void {
  if (resend === "back") history.back();
  // A field may be named "submit".
  else if (resend === "form") HTMLFormElement.prototype.submit.call(byId("resend"));
  else location.reload();
}

/** Someone who opened ten tabs should have to press the button in one. */
function reloadWhenAnotherTabPasses(): void {
  document.addEventListener("visibilitychange", async () => {
    const held = document.hidden ? undefined : await session().catch(() => undefined);
    if (held?.level === "human") location.reload();
  });
}

function isLooping(): boolean {
  const now = Date.now();
  const recent = (recall<number[]>("reloads") ?? []).filter((time) => now - time < LOOP_SPAN_MS);
  const looping = recent.length >= MAX_UNAIDED;
  remember("reloads", looping ? [] : [...recent, now]);
  return looping;
}
