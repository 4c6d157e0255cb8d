/** The challenge page: answer what the edge asks, or wait as it says, then make the visitor's request again. */
import { Tracker } from "../behavior/tracker";
import { causeOf, keepClearance, type Offer, session } from "../edge";
import { remember } from "../storage";
import { LoopGuard } from "./loop";
import { answerAll } from "./rounds";
import { byId, View } from "./view";

const RETRY_OFFER_MS = 5000;

export async function runChallengePage(): Promise<void> {
  const { resend, wait, offer } = byId("stile-challenge").dataset;
  const view = new View(() => repeatRequest(resend));
  try {
    if (wait) await waitOut(view, Number(wait), resend);
    else await answer(view, JSON.parse(offer ?? ""), resend);
  } catch {
    view.stop("failure");
  }
}

async function answer(view: View, offer: Offer, resend?: string): Promise<void> {
  const guard = new LoopGuard(offer.kind);
  if (guard.isLooping()) return view.stop("loop");
  if (!resend) reloadWhenAnotherTabPasses();
  const outcome = await answerAll(view, offer, new Tracker());
  if (outcome.status !== "pass") {
    view.stop(causeOf(outcome), outcome.reference);
    return outcome.status === "throttle" && outcome.seconds ? waitOut(view, outcome.seconds, resend) : undefined;
  }
  if ((await session()).status !== "pass") return view.stop("cookies");
  if (outcome.result) remember("result", { ...outcome.result, detectionTimeMs: Math.round(performance.now()) });
  if (resend) keepClearance(outcome);
  const mayGoOn = guard.notePass(resend === "back");
  if (resend === "back") return view.stop("resend");
  if (!mayGoOn) return view.offerRetry();
  view.done();
  repeatRequest(resend);
  // Firefox asks before it sends a POST again, and the visitor may have said no.
  if (resend === "reload") setTimeout(() => view.offerRetry(), RETRY_OFFER_MS);
  // If the answer is a download, this page stays.
  else setTimeout(() => view.offerBack(), RETRY_OFFER_MS);
}

async function waitOut(view: View, seconds: number, resend?: string): Promise<void> {
  await view.wait(seconds);
  if (resend === "back") view.stop("resend");
  else repeatRequest(resend);
}

/** A reload would send another site's POST as this site's own, so there the visitor goes back. */
function repeatRequest(resend?: string): void {
  const form = document.getElementById("resend");
  if (resend === "back") history.back();
  // A field may be named "submit".
  else if (form) HTMLFormElement.prototype.submit.call(form);
  else location.reload();
}

/** Someone who opened ten tabs should have to press the button in one. */
function reloadWhenAnotherTabPasses(): void {
  document.addEventListener("visibilitychange", async () => {
    const held = document.hidden ? undefined : await session().catch(() => undefined);
    if (held?.level === "human") location.reload();
  });
}
