/** The groups of clients that must pass a check before their first page. */
import { counted, duration } from "./format";
import { linkTo } from "./route";
import type { Debtor, Overview } from "./types";
import { bars, card, foreign, link, small } from "./widgets";

export function debtorsCard({ debtors, mode, now }: Overview): HTMLElement {
  const most = Math.max(...debtors.map(({ lent }) => lent));
  const items = [...debtors]
    .sort((one, other) => other.lent - one.lent)
    .map((debtor) => ({
      label: link(linkTo("decisions", filterFor(debtor)), foreign(debtor.group)),
      note: `${why(debtor)} It has lasted ${duration(Math.max(now - debtor.since, 1))}.`,
      value: counted(debtor.lent, "page"),
      share: debtor.lent / most,
      tone: "challenge",
    }));
  const title = mode === "observe" ? "Who would be checked first" : "Who is checked first";
  return card(title, small("These get no page before they pass"), bars(items));
}

function filterFor({ group, demand, since }: Debtor) {
  const reason = demand === "click" ? "group-unattended" : "group-in-debt";
  return {
    reason,
    address: group.match(/The network ([\d.:a-f]+\/\d+)$/)?.[1] ?? "",
    from: String(since - (since % 60)),
  };
}

function why({ demand, repaid, passes, people }: Debtor): string {
  if (demand === "click")
    return `Of its ${counted(passes, "pass", "passes")}, ${people} showed a person, so it gets the click.`;
  return `Its browsers passed the check for ${counted(repaid, "page")} of those that it asked for.`;
}
