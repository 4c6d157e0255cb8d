/** The dashboard: a header, and one of three views, chosen by the URL's fragment. */
import { element } from "../dom";
import { fetchOverview, signOut } from "./api";
import { bansView } from "./bans";
import { button } from "./controls";
import { chosenDay } from "./day";
import { decisionsView } from "./decisions";
import { second } from "./format";
import { notice, notices } from "./notices";
import { overviewView } from "./overview";
import { redraw } from "./redraw";
import { explain } from "./request";
import { currentView } from "./route";
import { schedule } from "./schedule";
import { shield } from "./svg";
import type { Overview, View } from "./types";
import { badge, box, empty } from "./widgets";

function tab(label: string, view: View) {
  const name = label.toLowerCase();
  return { view, name, link: element("a", { href: `#${name}` }, label) };
}

let overview: Overview;
const firstTab = tab(
  "Overview",
  overviewView(() => refresh()),
);
const tabs = [
  firstTab,
  tab(
    "Decisions",
    decisionsView(() => overview, showTab),
  ),
  tab(
    "Bans",
    bansView(() => refresh()),
  ),
];
const currentTab = () => tabs.find(({ name }) => name === currentView()) ?? firstTab;

const state = box("buttons");
const updated = element("small", { id: "updated" });
const trouble = element("div", { class: "stack", role: "alert" });
const news = box("stack");
const stage = element("div", {}, empty("Loading…"));
const footer = element("footer");
const main = element("main", { class: "stack" }, trouble, news, stage);
let hasLoaded = false;

function showTab(): void {
  const current = currentTab();
  for (const { link } of tabs) link.setAttribute("aria-current", link === current.link ? "page" : "false");
  // Coming back to a view finds it as it was left.
  if (current.name === currentView()) current.link.href = location.hash;
  if (hasLoaded && stage.firstChild !== current.view.node) {
    stage.replaceChildren(current.view.node);
    scrollTo(0, 0);
  }
}

const complain = (title: string, text: string) => redraw(trouble, notice("block", title, text));

async function load(isLatest: () => boolean): Promise<boolean> {
  main.setAttribute("aria-busy", "true");
  try {
    const answer = await fetchOverview(chosenDay());
    if (!isLatest()) return false;
    overview = answer;
    hasLoaded = true;
    const { is_on, is_overloaded } = overview.crawl;
    const crawl = is_on ? badge("block", "Crawl") : badge("", "No crawl");
    redraw(
      state,
      badge("forward", `Mode: ${overview.mode}`),
      crawl,
      ...(is_overloaded ? [badge("throttle", "Overloaded")] : []),
    );
    redraw(news, ...notices(overview));
    footer.textContent = `Stile ${overview.version} · refreshes every 30 seconds`;
    // The overview is always drawn, so that going back to it never shows a blank.
    firstTab.view.update(overview);
    showTab();
    if (currentTab() !== firstTab) await currentTab().view.update(overview);
    redraw(trouble);
    updated.textContent = `Updated ${second(Date.now() / 1000)}`;
    return overview.fleet?.stale ?? false;
  } catch (error) {
    if (!isLatest()) return false;
    if (hasLoaded) complain("Could not refresh.", `${explain(error)} What is shown may be out of date.`);
    else complain("Could not load.", explain(error));
    if (!hasLoaded) redraw(stage, empty("Nothing to show yet. Trying again in 30 seconds."));
    return false;
  } finally {
    if (isLatest()) main.removeAttribute("aria-busy");
  }
}

const refresh = schedule(load);
const leave = () => signOut().catch((error) => complain("Could not sign out.", explain(error)));

document.body.append(
  element(
    "header",
    {},
    box("title", element("h1", { class: "brand" }, shield(), "Stile"), state),
    element("nav", { "aria-label": "Views" }, ...tabs.map(({ link }) => link)),
    box("buttons session", updated, button("Refresh", refresh), button("Sign out", leave)),
  ),
  main,
  footer,
);
showTab();
addEventListener("hashchange", () => {
  showTab();
  refresh();
});
