/** The first view: is a crawl going on, were people bothered, and what did a day bring? */
import { answersCard } from "./answers";
import { breakdown, funnel, scores } from "./breakdowns";
import { chart } from "./chart";
import { chosenDay, dayPicker } from "./day";
import { debtorsCard } from "./debtors";
import { fleetCard } from "./fleet";
import { peopleCard } from "./people";
import { redraw } from "./redraw";
import { tops } from "./tops";
import { totals } from "./totals";
import type { View } from "./types";
import { heldCard, upstreamCards } from "./upstream";
import { warningsPanel } from "./warnings";
import { box } from "./widgets";

export function overviewView(refresh: () => void): View {
  const [headline, lists, present] = [box("stack"), box("pair"), box("stack")];
  const [answers, warnings, picker, traffic] = [answersCard(refresh), warningsPanel(), dayPicker(), chart()];
  const challenges = breakdown("Challenges", funnel);
  const spread = breakdown("Scores", scores);
  const days = [box("fields", picker.node), headline, traffic.node, lists, box("pair", challenges.node, spread.node)];
  return {
    node: box("stack", answers.node, warnings.node, ...days, present),
    update(overview) {
      const day = chosenDay();
      picker.draw(overview, day);
      redraw(headline, peopleCard(overview), ...totals(overview, day));
      for (const part of [answers, challenges, spread]) part.draw(overview);
      traffic.draw(day.isToday ? { ...overview, day: overview.hours.slice(-24) } : overview);
      warnings.draw(overview.warnings);
      redraw(lists, ...tops(overview, day));
      redraw(
        present,
        box("pair", ...upstreamCards(overview), heldCard(overview)),
        ...(overview.debtors.length ? [debtorsCard(overview)] : []),
        ...(overview.fleet ? [fleetCard(overview.fleet)] : []),
      );
    },
  };
}
