/** The first view: is it working, and whom does it stop? */
import { breakdown, funnel, scores } from "./breakdowns";
import { chart } from "./chart";
import { debtorsCard } from "./debtors";
import { fleetCard } from "./fleet";
import { redraw } from "./redraw";
import { tops } from "./tops";
import { totals } from "./totals";
import type { View } from "./types";
import { heldCard, upstreamCards } from "./upstream";
import { warningsPanel } from "./warnings";
import { box } from "./widgets";

export function overviewView(showAddress: (address: string) => void): View {
  const [headline, lists, fleet] = [box("stack"), box("pair"), box("stack")];
  const warnings = warningsPanel();
  const traffic = chart();
  const challenges = breakdown("Challenges", funnel);
  const spread = breakdown("Scores", scores);
  return {
    node: box("stack", warnings.node, headline, traffic.node, box("pair", challenges.node, spread.node), lists, fleet),
    update(overview) {
      const coping = box("pair", ...upstreamCards(overview), heldCard(overview));
      redraw(headline, ...totals(overview), coping, ...(overview.debtors.length ? [debtorsCard(overview)] : []));
      for (const part of [traffic, challenges, spread]) part.draw(overview);
      warnings.draw(overview.warnings);
      redraw(lists, ...tops(overview, showAddress));
      redraw(fleet, ...(overview.fleet ? [fleetCard(overview.fleet)] : []));
    },
  };
}
