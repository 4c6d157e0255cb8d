/** Reading and changing the list of bans and allows. */
import { call } from "./api";
import { select } from "./controls";
import { duration, moment } from "./format";
import type { Ban } from "./types";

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

/** Resolves to what was done, in words. */
export async function setBan(address: string, action: string, seconds: string, note = ""): Promise<string> {
  await call("PUT", "bans", { address, action, seconds, note });
  const term = seconds ? `for ${duration(Number(seconds))}` : "permanently";
  return `${action === "ban" ? "Banned" : "Allowed"} ${address} ${term}.`;
}

export const liftLabel = ({ action }: Ban) => (action === "ban" ? "Unban" : "Remove");

export async function lift({ address, action }: Ban): Promise<string> {
  await call("DELETE", "bans", { address });
  return action === "ban" ? `Unbanned ${address}.` : `${address} is judged like any other again.`;
}
