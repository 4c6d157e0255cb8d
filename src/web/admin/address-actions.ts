/** Ban, allow or unban the address of an open decision. */
import { element } from "../dom";
import { banBadge } from "./badges";
import { fetchBans, lift, liftLabel, setBan, termMenu, termOf } from "./ban-list";
import { button, field, outcomeLine } from "./controls";
import { redraw } from "./redraw";
import { box } from "./widgets";
import { reasonInWords } from "./words";

/** The /64 that an IPv6 address is listed under, however either is abbreviated. */
function networkOf(address: string): string {
  if (!address.includes(":")) return address;
  const [head = [], tail = []] = address
    .replace(/\/\d+$/, "")
    .split("::")
    .map((half) => half.split(":").filter(Boolean));
  const zeros = Array(Math.max(8 - head.length - tail.length, 0)).fill("0");
  return [...head, ...zeros, ...tail].slice(0, 4).join(":");
}

export function addressActions(address: string): HTMLElement[] {
  const banStatus = box("buttons ban-status");
  const term = termMenu();
  const outcome = outcomeLine();
  const network = networkOf(address);

  async function showBanStatus(): Promise<void> {
    const ban = (await fetchBans()).find((entry) => networkOf(entry.address) === network);
    if (!ban) return redraw(banStatus, element("span", { class: "muted" }, "Not on the ban list."));
    const why = element("span", {}, `${termOf(ban)} · ${reasonInWords(ban.reason)}`);
    const undo = button(liftLabel(ban), () => change(() => lift(ban)));
    redraw(banStatus, banBadge(ban), why, undo);
  }

  const change = (work: () => Promise<string>) =>
    outcome.attempt(async () => {
      const message = await work();
      await showBanStatus();
      return message;
    });

  change(async () => "");
  const set = (action: string) => () => change(() => setBan(address, action, term.value));
  const buttons = box("buttons", button("Ban", set("ban"), { class: "danger" }), button("Allow", set("allow")));
  return [banStatus, box("fields", field("Duration", term), buttons), outcome.node];
}
