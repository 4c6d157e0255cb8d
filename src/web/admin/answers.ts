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
  let suspects: Overview["crawl"]["networks"] = [];

  /** A network that is banned already keeps its term and its note. */
  async function add(action: BanAction): Promise<string> {
    const names = suspects.filter(({ listed }) => listed !== "ban" && listed !== action).map(({ name }) => name);
    return names.length ? setBans(names, action, term.value, "crawl") : "They are all on the list already.";
  }

  const stop = (action: BanAction) =>
    button(`${VERBS[action]} these networks`, () => press(() => outcome.attempt(() => add(action)).then(refresh)), {
      class: action === "ban" ? "danger" : "",
    });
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
    suspects = crawl.networks;
    controls.hidden = !suspects.length;
    // Whole minutes, so that the links stay the same between two refreshes.
    redraw(networks, topBars("networks", crawl.networks, { from: String(now - (now % 60) - 600) }));
    node.classList.toggle("alarm", crawl.is_on || crawl.is_overloaded);
  }

  const node = card("Right now", small("The last five to ten minutes"), box("now", answers, controls), outcome.node);
  return { node, draw };
}
