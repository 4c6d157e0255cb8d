/** The kept decisions: filtered, paged and exported by the proxy. */
import { element } from "../dom";
import { call } from "./api";
import { actionBadge, passedBadge, verdictBadge } from "./badges";
import { button, outcomeLine } from "./controls";
import { decisionFilters } from "./decision-filters";
import { openDetail } from "./detail";
import { counted, moment, number, readablePath } from "./format";
import { pager } from "./pager";
import { focusKey, redraw } from "./redraw";
import { apiUrl, explain, Failure, type Query } from "./request";
import { currentChoices, linkTo } from "./route";
import type { Decision, Overview, Page, View } from "./types";
import { agent, box, card, empty, foreign, mono, row, small, table } from "./widgets";
import { reasonInWords } from "./words";

const HEADINGS = ["Time", "Address", "Verdict", "Score", "Outcome", "Request and user agent"];

/** `onMove` is called when a filter has changed the URL. */
export function decisionsView(latestOverview: () => Overview, onMove: () => void): View {
  let page = 1;
  /** As last submitted: a refresh must not pick up half-typed text. */
  let filter: Query = {};
  let asked = 0;
  let shownFor = "";

  const filters = decisionFilters((chosen) => {
    history.replaceState(null, "", linkTo("decisions", chosen));
    onMove();
    shownFor = "";
    update().catch((error) => outcome.say(explain(error), "error"));
  });
  const exports = ["csv", "json"].map((format) => ({
    format,
    link: element("a", { class: "button", download: "" }, `Export ${format.toUpperCase()}`),
  }));
  const list = element("div", {}, empty("Loading…"));
  const outcome = outcomeLine();
  const pages = pager(turnTo);

  function draw(decision: Decision): HTMLElement {
    const { reference, last: time, address, count, cause } = decision;
    const open = () => openDetail(decision, latestOverview(), () => focusKey(list, reference));
    const label = `${moment(time)}, details of ${reference}`;
    const line = row(
      [button(moment(time), open, { class: "link", "data-key": reference, "aria-label": label })],
      [mono(address)],
      [verdictBadge(decision)],
      [element("b", { class: `score ${decision.verdict}` }, number(decision.score))],
      [
        actionBadge(decision),
        count > 1 ? ` ×${number(count)} ` : " ",
        passedBadge(decision),
        small(reasonInWords(decision.reason)),
        cause ? small(foreign(cause)) : "",
      ],
      [
        mono(`${decision.method} ${readablePath(decision.path)}`),
        decision.other_paths && count > 1 ? " and other paths" : "",
        small(agent(decision.user_agent)),
      ],
    );
    // A drag that selects text is not a click on the row.
    line.addEventListener("click", () => getSelection()?.toString() || open());
    return line;
  }

  async function load(): Promise<void> {
    const turn = ++asked;
    for (const { format, link } of exports) link.href = apiUrl("decisions", { ...filter, export: format });
    const query = { ...filter, page: String(page) };
    const answer = await call<Page & { decisions: Decision[] }>("GET", "decisions", query).catch((error) => {
      if (!(error instanceof Failure && error.status === 400)) throw error;
      return error;
    });
    if (turn !== asked) return;
    if (answer instanceof Failure) return showNone("Correct the filter to see decisions.", explain(answer));
    if (answer.total === 0) return showNone(whyNone());
    if (answer.page > answer.pages) return turnTo(answer.pages);
    page = answer.page;
    outcome.say("");
    pages.show(answer, `${answer.is_cut ? "The latest " : ""}${counted(answer.total, "decision")}`);
    redraw(list, table("rows decisions", HEADINGS, answer.decisions.map(draw)));
  }

  function whyNone(): string {
    if (filter.reference)
      return "No decision matches. If it is no longer kept, try the proxy’s log for this reference.";
    return Object.values(filter).some(Boolean) ? "No decision matches." : "No decisions yet.";
  }

  function showNone(message: string, problem = ""): void {
    outcome.say(problem, "error");
    pages.node.hidden = true;
    redraw(list, empty(message));
  }

  function turnTo(wanted: number): Promise<void> {
    page = wanted;
    return load().catch((error) => outcome.say(explain(error), "error"));
  }

  function update(): Promise<void> {
    if (shownFor !== location.hash || !shownFor)
      [shownFor, filter, page] = [location.hash, filters.show(currentChoices()), 1];
    return load();
  }

  const downloads = box("buttons", ...exports.map(({ link }) => link));
  return { node: card("Decisions", downloads, filters.node, outcome.node, pages.node, list), update };
}
