/** Reading and changing the list of bans and allows. */
import { element } from "../dom";
import { call } from "./api";
import { select } from "./controls";
import { counted, duration, moment, number } from "./format";
import { confirm } from "./modal";
import { isWide } from "./subjects";
import type { Ban, BanAction, Coverage, EntryPreview } from "./types";
import { foreign } from "./widgets";

export const VERBS: Record<BanAction, string> = { ban: "Ban", challenge: "Challenge", allow: "Allow" };
export const UNCHANGED = "Nothing was changed.";
const DONE: Record<BanAction, string> = { ban: "Banned", challenge: "Challenging", allow: "Allowed" };

export const fetchBans = async () => (await call<{ bans: Ban[] }>("GET", "bans")).bans;

export const termOf = ({ until }: Ban) => (until === null ? "Permanent" : `Until ${moment(until)}`);

export const termMenu = () =>
  select([
    ["86400", "1 day"],
    ["3600", "1 hour"],
    ["604800", "7 days"],
    ["2592000", "30 days"],
    ["", "Permanent"],
  ]);

export const entryInWords = ({ action, until }: Ban) =>
  until === null ? `a permanent ${action}` : `the ${action} until ${moment(until)}`;

/** Two entries may hit the same holder, so the sum can be too high. */
export function coverageInWords(parts: Coverage[]): string {
  const of = Math.max(0, ...parts.map((part) => part.of));
  const sum = (key: keyof Coverage) =>
    Math.min(
      of,
      parts.reduce((total, part) => total + part[key], 0),
    );
  if (!of) return "No recent pass holder is known, so whom it would hit cannot be said.";
  const all = counted(of, "recent pass holder");
  if (!sum("hit")) return `It would hit none of the ${all}.`;
  const established = `${number(sum("established"))} of them established`;
  return `It would hit ${number(sum("hit"))} of the ${all}, ${established}. A crawl that passes the check holds passes too, but seldom established ones.`;
}

/** Asks first if an entry is wide, or replaces another. Resolves to what was done, in words. */
export async function setBans(addresses: string[], action: BanAction, seconds: string, note = ""): Promise<string> {
  const put = (address: string, dry_run = "") =>
    call<EntryPreview>("PUT", "bans", { address, action, seconds, note, dry_run });
  const previews = await Promise.all(addresses.map((address) => put(address, "true")));
  const term = seconds ? `for ${duration(Number(seconds))}` : "permanently";
  const what = `${previews.map(({ address }) => address).join(", ")} ${term}`;
  const warnings = previews.flatMap(({ replaces }) =>
    replaces ? [`It replaces ${entryInWords(replaces)} for ${replaces.address}.`] : [],
  );
  if (previews.some(({ address }) => isWide(address))) {
    const coverage = coverageInWords(previews.map(({ pass_holders }) => pass_holders));
    warnings.unshift(action === "allow" ? "Whoever matches it gets through unchecked, bots too." : coverage);
  }
  const lines = [`${VERBS[action]} ${what}.`, ...warnings].map((line) => element("p", {}, foreign(line)));
  if (warnings.length && !(await confirm("Before you save", VERBS[action], ...lines))) return UNCHANGED;
  for (const address of addresses) await put(address);
  return `${DONE[action]} ${what}.`;
}

export const liftLabel = ({ action }: Ban) => (action === "ban" ? "Unban" : "Remove");

export async function lift({ address, action }: Pick<Ban, "address" | "action">): Promise<string> {
  await call("DELETE", "bans", { address });
  return action === "ban" ? `Unbanned ${address}.` : `${address} is judged like any other again.`;
}
