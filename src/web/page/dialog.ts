/** Answering a challenge on one of the site's own pages. The dialog opens only if the visitor is needed. */
import type { Tracker } from "../behavior/tracker";
import { answerAll, type Prompter } from "../challenge/rounds";
import { type Cause, causeOf, type Dialog, type Offer, type Status } from "../edge";
import { type DialogView, loadPart } from "../parts";
import { pageIsReady } from "../waiting";

async function open(dialog: Dialog): Promise<DialogView> {
  const [{ openDialog }] = await Promise.all([loadPart("overlays"), pageIsReady()]);
  return openDialog(dialog);
}

/** Resolves once the visitor has closed the explanation. */
export async function explainInDialog(dialog: Dialog, cause: Cause): Promise<void> {
  const view = await open(dialog);
  view.explain(cause);
  await view.closed;
}

/** Resolves with the edge's last word if that is a pass. Otherwise it says why, and resolves with nothing once closed. */
export function confirmInDialog(dialog: Dialog, offer: Offer, tracker: Tracker): Promise<Status | undefined> {
  return new Promise((resolve, reject) => {
    let opening: Promise<DialogView> | undefined;
    const view = (): Promise<DialogView> => {
      opening ??= open(dialog);
      opening.then(({ closed }) => closed).then(() => resolve(undefined), reject);
      return opening;
    };
    const prompter: Prompter = {
      askForClick: async () => (await view()).askForClick(),
      askForSum: async (sum, attemptsLeft) => (await view()).askForSum(sum, attemptsLeft),
      hostWidget: async () => (await view()).hostWidget(),
      working: () => void opening?.then((shown) => shown.working()),
      progress() {},
    };
    const finish = async (outcome?: Status): Promise<void> => {
      if (outcome?.status !== "pass") return (await view()).explain(causeOf(outcome), outcome?.seconds);
      resolve(outcome);
      (await opening)?.close();
    };
    answerAll(prompter, offer, tracker)
      .then(finish, () => finish())
      .catch(reject);
  });
}
