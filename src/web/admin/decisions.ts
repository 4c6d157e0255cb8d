/** Recent decisions: filtered, paged and exported by the proxy. */
import { element } from "../dom";
import { call } from "./api";
import { actionBadge, verdictBadge } from "./badges";
import { button, field, form, outcomeLine, select, textInput } from "./controls";
import { openDetail } from "./detail";
import { counted, moment, number } from "./format";
import { pager } from "./pager";
import { focusKey, redraw } from "./redraw";
import { apiUrl, explain, Failure, type Query } from "./request";
import type { Decision, Overview, Page } from "./types";
import { agent, box, card, empty, mono, row, small, table } from "./widgets";
import { ACTIONS, reasonInWords, VERDICTS } from "./words";

const HEADINGS = ["Time", "Address", "Verdict", "Score", "Outcome", "Request and user agent"];

export function decisionsView(latestOverview: () => Overview) {
  let page = 1;
  /** As last submitted: a refresh must not pick up half-typed text. */
  let filter: Query = {};
  let asked = 0;

  const controls = {
    reference: textInput({ placeholder: "From a block page" }),
    address: textInput({ placeholder: "192.0.2.1" }),
    verdict: select([["", "Any"], ...Object.entries(VERDICTS)]),
    action: select([["", "Any"], ...Object.entries(ACTIONS)]),
  };
  const exports = ["csv", "json"].map((format) => ({
    format,
    link: element("a", { class: "button", download: "" }, `Export ${format.toUpperCase()}`),
  }));
  const list = element("div", {}, empty("Loading…"));
  const outcome = outcomeLine();
  const pages = pager(turnTo);

  function draw(decision: Decision): HTMLElement {
    const { reference, time, address, count } = decision;
    const open = () => openDetail(decision, latestOverview(), () => focusKey(list, reference));
    const label = `${moment(time)}, details of ${reference}`;
    const line = row(
      [button(moment(time), open, { class: "link", "data-key": reference, "aria-label": label })],
      [mono(address)],
      [verdictBadge(decision)],
      [element("b", { class: `score ${decision.verdict}` }, number(decision.score))],
      [actionBadge(decision), count > 1 ? ` ×${number(count)}` : "", small(reasonInWords(decision.reason))],
      [mono(`${decision.method} ${decision.path}`), small(agent(decision.user_agent))],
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
    pages.show(answer, counted(answer.total, "decision"));
    redraw(list, table("rows decisions", HEADINGS, answer.decisions.map(draw)));
  }

  function whyNone(): string {
    if (filter.reference)
      return "No decision matches. Only recent ones are kept: try the proxy’s log for this reference.";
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

  function apply(): void {
    filter = Object.fromEntries(Object.entries(controls).map(([name, { value }]) => [name, value.trim()]));
    turnTo(1);
  }

  function showOnly(address: string): void {
    filters.reset();
    controls.address.value = address;
    apply();
  }

  const filters = form(
    "Filter decisions",
    apply,
    field("Reference", controls.reference),
    field("Address", controls.address),
    field("Verdict", controls.verdict),
    field("Outcome", controls.action),
    box(
      "buttons",
      element("button", { class: "primary" }, "Find"),
      button("Clear", () => showOnly("")),
    ),
  );
  for (const menu of [controls.verdict, controls.action]) menu.addEventListener("change", apply);

  const downloads = box("buttons", ...exports.map(({ link }) => link));
  return {
    node: card("Recent decisions", downloads, filters, outcome.node, pages.node, list),
    showOnly,
    update: load,
  };
}
