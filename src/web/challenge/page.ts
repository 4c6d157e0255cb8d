/** The challenge page: answer what the edge asks, then reload the URL that the visitor wanted. */
import { record } from "../analytics";
import { type Offer, type Status, session } from "../edge";
import { prove } from "../prove";
import { recall, remember } from "../storage";
import { View } from "./view";

/** Rounds and reloads that need no one's help. Past this many, something is looping. */
const MAX_UNAIDED = 4;
const LOOP_SPAN_MS = 30_000;

export async function runChallengePage(): Promise<void> {
  const view = new View();
  try {
    const offer = view.firstOffer();
    reloadWhenAnotherTabPasses();
    const outcome = await answerAll(view, offer);
    if (outcome.status === "block" || outcome.status === "throttle")
      return view.stop(outcome.status, outcome.reference);
    if (outcome.status !== "pass") return view.stop("failure", outcome.reference);
    if ((await session()).status !== "pass") return view.stop("cookies");
    if (offer.kind === "invisible" && isLooping()) return view.stop("failure");
    if (outcome.result) remember("result", { ...outcome.result, detectionTimeMs: Math.round(performance.now()) });
    view.done();
    location.reload();
  } catch {
    view.stop("failure");
  }
}

async function answerAll(view: View, first: Offer): Promise<Status> {
  let outcome: Status = { status: "challenge", challenge: first };
  for (let unaided = 0; outcome.challenge && unaided < MAX_UNAIDED; ) {
    if (outcome.challenge.kind === "invisible") unaided++;
    outcome = await answer(view, outcome.challenge, outcome.attempts);
  }
  return outcome;
}

async function answer(view: View, offer: Offer, attemptsLeft?: number): Promise<Status> {
  const isCaptcha = offer.kind !== "invisible";
  const tell = (event: string) => isCaptcha && record(event, { captcha_type: offer.kind });
  if (attemptsLeft === undefined) tell("captcha_required");
  let sum = "";
  if (offer.kind === "click") await view.askForClick();
  if (offer.kind === "arithmetic") sum = await view.askForSum(offer.sum, attemptsLeft);
  tell("captcha_completed");
  view.working();
  const outcome = await prove("verify", offer, { sum, progress: (fraction) => view.progress(fraction) });
  tell(outcome.status === "pass" ? "captcha_passed" : "captcha_failed");
  return outcome;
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
