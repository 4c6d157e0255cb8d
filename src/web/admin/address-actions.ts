/** Ban, allow or unban the sender of an open decision. */
import { element } from "../dom";
import { banBadge } from "./badges";
import { fetchBans, lift, liftLabel, setBans, termMenu, termOf, VERBS } from "./ban-list";
import { button, field, oneAtATime, outcomeLine } from "./controls";
import { redraw } from "./redraw";
import { coverOf, isWide } from "./subjects";
import type { Ban, BanAction, Decision } from "./types";
import { box, foreign, mono } from "./widgets";
import { reasonInWords } from "./words";

/** These block one client with no entry in the list, and lifting its address ends that too. */
const OWN_BLOCKS = ["probe", "failed-probe", "behavior", "trap", "too-many-wrong-answers"];

export function addressActions(decision: Decision): HTMLElement[] {
  const { address } = decision;
  const [entries, buttons] = [box("ban-status"), box("buttons")];
  const term = termMenu();
  const outcome = outcomeLine();
  const [press, add] = [oneAtATime(), oneAtATime()];
  let isBlocked = OWN_BLOCKS.includes(decision.reason) && (decision.would ?? decision.action) === "block";

  function drawEntry(ban: Ban): HTMLElement {
    const why = [termOf(ban), reasonInWords(ban.reason), ban.note].filter(Boolean).join(" · ");
    const undo = button(liftLabel(ban), () => press(() => change(() => lift(ban))));
    return box("buttons", banBadge(ban), isWide(ban.address) ? mono(ban.address) : "", foreign(why), undo);
  }

  async function unblock(): Promise<string> {
    await lift({ address, action: "ban" });
    isBlocked = false;
    return `The browsers at ${address} are judged afresh.`;
  }

  async function show(): Promise<void> {
    const covers = coverOf(decision);
    const bans = (await fetchBans()).filter((ban) => covers(ban.address));
    const own = bans.find((ban) => !isWide(ban.address));
    const unblocker = isBlocked && !own ? button("Lift this block", () => press(() => change(unblock))) : "";
    const none = box(
      "buttons",
      element("span", { class: "muted" }, bans.length ? "" : "Not on the ban list."),
      unblocker,
    );
    redraw(entries, ...bans.map(drawEntry), none);
    // An entry of the operator's is changed in the list, where its end and its note can be seen.
    const actions = (["ban", "allow"] as BanAction[]).filter(
      (action) => own?.action !== action || own.reason !== "operator",
    );
    const set = (action: BanAction) => () => change(() => setBans([address], action, term.value));
    redraw(
      buttons,
      ...actions.map((action) =>
        button(VERBS[action], () => add(set(action)), { class: action === "ban" ? "danger" : "" }),
      ),
    );
  }

  const change = (work: () => Promise<string>) =>
    outcome.attempt(async () => {
      const message = await work();
      await show();
      return message;
    });

  change(async () => "");
  return [entries, box("fields", field("Duration", term), buttons), outcome.node];
}
