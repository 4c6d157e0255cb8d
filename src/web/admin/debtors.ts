/** The groups of clients that must pass a check before their first page. */
import { counted, duration, number } from "./format";
import type { Debtor, Overview } from "./types";
import { bars, card, foreign, small } from "./widgets";

export function debtorsCard({ debtors, mode, now }: Overview): HTMLElement {
  const most = Math.max(...debtors.map(({ lent }) => lent));
  const items = [...debtors]
    .sort((one, other) => other.lent - one.lent)
    .map((debtor) => ({
      label: foreign(debtor.group),
      note: `${debtor.demand === "click" ? "The click" : "The invisible check"}, for ${duration(Math.max(now - debtor.since, 1))} so far`,
      value: figures(debtor),
      share: debtor.lent / most,
      tone: "challenge",
    }));
  const title = mode === "observe" ? "Groups that would pay first" : "Groups that must pay first";
  return card(title, small(counted(debtors.length, "group", "groups")), bars(items));
}

function figures({ demand, lent, repaid, passes, people }: Debtor): string {
  if (demand === "click") return `${counted(passes, "pass", "passes")}, ${counted(people, "person", "people")}`;
  return `${number(lent)} lent, ${number(repaid)} repaid`;
}
