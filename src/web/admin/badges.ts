import type { Ban, BanAction, Decision } from "./types";
import { badge } from "./widgets";
import { ACTIONS, VERDICTS, WOULD } from "./words";

export const verdictBadge = ({ verdict }: Decision) => badge(verdict, VERDICTS[verdict]);

export const actionBadge = ({ action, would }: Decision) =>
  would ? badge(`${would} unenforced`, WOULD[would]) : badge(action, ACTIONS[action]);

const LISTINGS: Record<BanAction, [tone: string, label: string]> = {
  ban: ["block", "Banned"],
  challenge: ["challenge", "Challenged"],
  allow: ["human", "Allowed"],
};

export const banBadge = ({ action }: Pick<Ban, "action">) => badge(...LISTINGS[action]);

export const passedBadge = ({ passed }: Decision) =>
  passed === undefined ? "" : badge(passed ? "human" : "", passed ? "Passed" : "Not passed");
