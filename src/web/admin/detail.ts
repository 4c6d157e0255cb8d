/** All that is known of one decision. It holds its own copy, so a refresh leaves it alone. */
import { element } from "../dom";
import { addressActions } from "./address-actions";
import { actionBadge, passedBadge, verdictBadge } from "./badges";
import { behaviour, signalList } from "./evidence";
import { fullTime, moment, number, readablePath } from "./format";
import { showModal } from "./modal";
import type { Decision, Overview } from "./types";
import { agent, box, facts, foreign, mono } from "./widgets";
import { reasonInWords } from "./words";

const heading = (title: string) => element("h3", {}, title);
const ifKnown = (text?: string) => text && foreign(text);

function standsFor({ count, last, time, other_paths }: Decision): string | undefined {
  if (count < 2) return undefined;
  return `${number(count)} like it${other_paths ? ", at this and other paths" : ""}${last > time ? `, until ${moment(last)}` : ""}`;
}

export function openDetail(decision: Decision, overview: Overview, onClose: () => void): void {
  if (document.querySelector("dialog[open]")) return;
  const score = element("b", {}, `Score ${number(decision.score)}`);
  const draw = () => [
    box("buttons", actionBadge(decision), passedBadge(decision), verdictBadge(decision), score),
    element("p", {}, `${reasonInWords(decision.reason)}.`, decision.would ? " It was let through all the same." : ""),
    facts({
      "Because of": ifKnown(decision.cause),
      Time: fullTime(decision.time),
      Address: mono(decision.address),
      ASN: decision.asn ? `AS${decision.asn}` : undefined,
      Country: ifKnown(decision.country),
      Host: mono(decision.host),
      Request: mono(`${decision.method} ${readablePath(decision.path)}`),
      "Kind of URL": decision.kind && mono(decision.kind),
      "User agent": agent(decision.user_agent),
      Tool: ifKnown(decision.tool),
      Category: ifKnown(decision.category),
      "Verified as": ifKnown(decision.crawler),
      Signature: ifKnown(decision.signature),
      Challenge: decision.challenge,
      Mode: decision.mode,
      Proxy: ifKnown(decision.node),
      "Stands for": standsFor(decision),
    }),
    heading("Signals"),
    signalList(decision, overview),
    heading("Behaviour"),
    ...behaviour(decision.behavior, overview),
    heading("This address"),
    ...addressActions(decision),
  ];
  showModal(["Decision ", mono(decision.reference)], draw, true).then(onClose);
}
