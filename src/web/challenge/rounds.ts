/** Answering challenges until the edge has no more to ask. */
import { record } from "../analytics";
import type { Tracker } from "../behavior/tracker";
import type { Offer, Status } from "../edge";
import { prove } from "../prove";

/** Rounds and reloads that need no one's help. Past this many, something is looping. */
export const MAX_UNAIDED = 4;

export interface Prompter {
  askForClick(): Promise<void>;
  askForSum(sum: string, attemptsLeft?: number): Promise<string>;
  working(): void;
  progress(fraction: number): void;
}

export async function answerAll(prompter: Prompter, first: Offer, tracker: Tracker): Promise<Status> {
  let outcome: Status = { status: "challenge", challenge: first };
  for (let unaided = 0; outcome.challenge && unaided < MAX_UNAIDED; ) {
    if (outcome.challenge.kind === "invisible") unaided++;
    outcome = await answer(prompter, outcome.challenge, outcome.attempts, tracker);
  }
  return outcome;
}

async function answer(
  prompter: Prompter,
  offer: Offer,
  attemptsLeft: number | undefined,
  tracker: Tracker,
): Promise<Status> {
  const tell = (event: string) => offer.kind !== "invisible" && record(event, { captcha_type: offer.kind });
  if (attemptsLeft === undefined) tell("captcha_required");
  const behavior = offer.kind === "click" ? await prompter.askForClick().then(() => tracker.take()) : undefined;
  const sum = offer.kind === "arithmetic" ? await prompter.askForSum(offer.sum, attemptsLeft) : "";
  tell("captcha_completed");
  prompter.working();
  const outcome = await prove("verify", offer, { sum, behavior, progress: (fraction) => prompter.progress(fraction) });
  tell(outcome.status === "pass" ? "captcha_passed" : "captcha_failed");
  return outcome;
}
