/** Answering challenges until the edge has no more to ask. */
import { record } from "../analytics";
import type { Tracker } from "../behavior/tracker";
import type { Offer, Status, Widget } from "../edge";
import { loadPart } from "../parts";
import { prove } from "../prove";

/** Rounds and reloads that need no one's help. Past this many, something is looping. */
export const MAX_UNAIDED = 4;

export interface Prompter {
  askForClick(): Promise<void>;
  askForSum(sum: string, attemptsLeft?: number): Promise<string>;
  /** Makes room for a provider's widget. */
  hostWidget(): HTMLElement;
  working(): void;
  progress(fraction: number): void;
}

export async function answerAll(prompter: Prompter, first: Offer, tracker: Tracker): Promise<Status> {
  let outcome: Status = { status: "challenge", challenge: first };
  for (let unaided = 0; outcome.challenge && unaided < MAX_UNAIDED; ) {
    if (/invisible|provider/.test(outcome.challenge.kind)) unaided++;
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
  const captcha = offer.widget ? await providerToken(offer.widget, prompter.hostWidget()) : "";
  tell("captcha_completed");
  prompter.working();
  const outcome = await prove("verify", offer, {
    sum,
    captcha,
    behavior,
    progress: (fraction) => prompter.progress(fraction),
  });
  tell(outcome.status === "pass" ? "captcha_passed" : "captcha_failed");
  return outcome;
}

/** Empty if the provider cannot be reached; the edge then asks something else. */
function providerToken(widget: Widget, host: HTMLElement): Promise<string> {
  return loadPart("captcha")
    .then((getToken) => getToken(widget, host))
    .catch(() => "");
}
