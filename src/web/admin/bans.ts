/** The ban list. It arrives whole, and is filtered and paged here. */
import { element } from "../dom";
import { banBadge } from "./badges";
import { banForm } from "./ban-form";
import { banImport } from "./ban-import";
import { fetchBans, lift, liftLabel, termOf } from "./ban-list";
import { button, field, oneAtATime, outcomeLine, select, textInput } from "./controls";
import { counted, moment } from "./format";
import { pager } from "./pager";
import { redraw } from "./redraw";
import { apiUrl, explain } from "./request";
import { overlapOf } from "./subjects";
import type { Ban, Overview, View } from "./types";
import { box, card, empty, foreign, mono, row, small, table } from "./widgets";
import { reasonInWords } from "./words";

const PAGE_SIZE = 50;
const HEADINGS = ["Address", "Status", "Why", "When", "Undo"];

export function bansView(refresh: () => void): View {
  let bans: Ban[] = [];
  let page = 1;
  let asked = 0;

  const search = textInput({ type: "search", placeholder: "Address, reason or note" });
  const kind = select([
    ["", "All"],
    ["ban", "Banned"],
    ["challenge", "Challenged"],
    ["allow", "Allowed"],
  ]);
  const list = element("div", {}, empty("Loading…"));
  const outcome = outcomeLine();
  const pages = pager(turnTo);
  const press = oneAtATime();

  function draw(ban: Ban): HTMLElement {
    const label = liftLabel(ban);
    const undo = () => press(() => outcome.attempt(() => lift(ban)).then(reload));
    return row(
      [mono(ban.address)],
      [banBadge(ban)],
      [
        reasonInWords(ban.reason),
        ban.count > 1 ? ` (${counted(ban.count, "time")})` : "",
        small(foreign(ban.note ?? "")),
      ],
      [termOf(ban), small(`Since ${moment(ban.since)}`)],
      [button(label, undo, { "data-key": ban.address, "aria-label": `${label} ${ban.address}` })],
    );
  }

  function turnTo(wanted: number): void {
    const text = search.value.trim().toLowerCase();
    const overlaps = overlapOf(text);
    const found = bans.filter(
      ({ address, action, reason, note }) =>
        (!kind.value || action === kind.value) &&
        (`${address} ${reason} ${reasonInWords(reason)} ${note ?? ""}`.toLowerCase().includes(text) ||
          overlaps(address)),
    );
    const last = Math.max(Math.ceil(found.length / PAGE_SIZE), 1);
    page = Math.min(wanted, last);
    pages.show({ page, pages: last, total: found.length }, counted(found.length, "address", "addresses"));
    const rows = found.slice((page - 1) * PAGE_SIZE, page * PAGE_SIZE).map(draw);
    const none = bans.length ? "No address matches." : "No address is banned or allowed.";
    redraw(list, rows.length ? table("rows bans", HEADINGS, rows) : empty(none));
  }

  async function update(overview?: Overview): Promise<void> {
    if (overview) upload.draw(overview);
    const turn = ++asked;
    const latest = await fetchBans();
    if (turn !== asked) return;
    bans = latest.sort((one, other) => other.since - one.since);
    turnTo(page);
  }

  const reload = () => update().catch((error) => outcome.say(explain(error), "error"));
  const upload = banImport(refresh);
  const download = element("a", { class: "button", download: "", href: apiUrl("bans", { export: "json" }) }, "Export");
  const filters = box("fields", field("Search", search), field("Show", kind));
  filters.addEventListener("input", () => turnTo(1));

  const parts = [...upload.report, filters, outcome.node, pages.node, list];
  return {
    node: box("stack", banForm(reload), card("Ban list", box("buttons", ...upload.buttons, download), ...parts)),
    update,
  };
}
