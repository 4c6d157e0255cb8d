/** The top of the overview: whether a crawl is going on, and how to stop it. */
import { element } from "../dom";
import { setBans, termMenu, VERBS } from "./ban-list";
import { button, field, oneAtATime, outcomeLine } from "./controls";
import { redraw } from "./redraw";
import { topBars } from "./tops";
import type { BanAction, Overview } from "./types";
import { box, card, foreign, small } from "./widgets";

export function answersCard(refresh: () => void) {
  const [answers, networks] = [element("dl", { class: "answers" }), box("")];
  const term = termMenu();
  const outcome = outcomeLine();
  const press = oneAtATime();
  let names: string[] = [];

  const stop = (action: BanAction) =>
    button(
      `${VERBS[action]} these networks`,
      () => press(() => outcome.attempt(() => setBans(names, action, term.value, "crawl")).then(refresh)),
      {
        class: action === "ban" ? "danger" : "",
      },
    );
  const controls = box(
    "stack suspects",
    networks,
    box("fields", box("buttons", stop("ban"), stop("challenge")), field("For", term)),
  );

  function draw({ crawl, now }: Overview): void {
    const pairs = crawl.answers.map(({ question, answer }) =>
      box("", element("dt", {}, question), element("dd", {}, foreign(answer))),
    );
    redraw(answers, ...pairs);
    names = crawl.networks.map(({ name }) => name);
    controls.hidden = !names.length;
    // Whole minutes, so that the links stay the same between two refreshes.
    redraw(networks, topBars("networks", crawl.networks, { from: String(now - (now % 60) - 600) }));
    node.classList.toggle("alarm", crawl.is_on || crawl.is_overloaded);
  }

  const node = card("Right now", small("The last five to ten minutes"), box("now", answers, controls), outcome.node);
  return { node, draw };
}
