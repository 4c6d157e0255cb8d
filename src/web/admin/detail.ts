/** All that is known of one decision. It holds its own copy, so a refresh leaves it alone. */
import { element } from "../dom";
import { addressActions } from "./address-actions";
import { actionBadge, verdictBadge } from "./badges";
import { button } from "./controls";
import { behaviour, signalList } from "./evidence";
import { fullTime, number } from "./format";
import type { Decision, Overview } from "./types";
import { agent, box, facts, foreign, mono } from "./widgets";
import { reasonInWords } from "./words";

const heading = (title: string) => element("h3", {}, title);
const ifKnown = (text?: string) => text && foreign(text);

export function openDetail(decision: Decision, overview: Overview, onClose: () => void): void {
  if (document.querySelector("dialog[open]")) return;
  const dialog = element("dialog", { "aria-labelledby": "detail-title" });
  const title = element("h2", { id: "detail-title" }, "Decision ", mono(decision.reference));
  const close = button("Close", () => dialog.close());
  const score = element("b", {}, `Score ${number(decision.score)}`);
  dialog.append(
    box(
      "sheet",
      box("card-head", title, close),
      box("buttons", actionBadge(decision), verdictBadge(decision), score),
      element("p", {}, `${reasonInWords(decision.reason)}.`, decision.would ? " It was let through all the same." : ""),
      facts({
        Time: fullTime(decision.time),
        Address: mono(decision.address),
        Country: ifKnown(decision.country),
        Host: mono(decision.host),
        Request: mono(`${decision.method} ${decision.path}`),
        "User agent": agent(decision.user_agent),
        Tool: ifKnown(decision.tool),
        Category: ifKnown(decision.category),
        "Verified as": ifKnown(decision.crawler),
        Signature: ifKnown(decision.signature),
        Challenge: decision.challenge,
        Mode: decision.mode,
        Proxy: ifKnown(decision.node),
        "Stands for": decision.count > 1 ? `${number(decision.count)} like it, in a flood` : undefined,
      }),
      heading("Signals"),
      signalList(decision, overview),
      heading("Behaviour"),
      ...behaviour(decision.behavior, overview),
      heading("This address"),
      ...addressActions(decision.address),
    ),
  );
  // The sheet fills the dialog, so only a press on the backdrop has this target.
  dialog.addEventListener("mousedown", (event) => {
    if (event.target !== dialog) return;
    event.preventDefault();
    dialog.close();
  });
  dialog.addEventListener("close", () => {
    dialog.remove();
    onClose();
  });
  document.body.append(dialog);
  dialog.showModal();
}
