import type { Ban, Decision } from "./types";
import { badge } from "./widgets";
import { ACTIONS, VERDICTS, WOULD } from "./words";

export const verdictBadge = ({ verdict }: Decision) => badge(verdict, VERDICTS[verdict]);

export const actionBadge = ({ action, would }: Decision) =>
  would ? badge(`${would} unenforced`, WOULD[would]) : badge(action, ACTIONS[action]);

export const banBadge = ({ action }: Ban) => (action === "ban" ? badge("block", "Banned") : badge("human", "Allowed"));
