/** Whom an entry of the ban list covers. */
import type { Decision } from "./types";

export type Visitor = Pick<Decision, "address"> & Partial<Pick<Decision, "asn" | "country" | "user_agent">>;

/** An address or a range as a string of bits, after a digit for its family. */
function bitsOf(text: string): string | undefined {
  const [address = "", length] = text.split("/");
  const binary = (parts: string[], base: number, width: number) =>
    parts.map((part) => Number.parseInt(part, base).toString(2).padStart(width, "0")).join("");
  if (/^\d+(\.\d+){3}$/.test(address)) return `4${binary(address.split("."), 10, 8).slice(0, Number(length ?? 32))}`;
  if (!/^[\da-f]*(:[\da-f]*){2,7}$/i.test(address)) return undefined;
  const [head = [], tail = []] = address.split("::").map((half) => half.split(":").filter(Boolean));
  const zeros = Array(Math.max(8 - head.length - tail.length, 0)).fill("0");
  return `6${binary([...head, ...zeros, ...tail], 16, 16).slice(0, Number(length ?? 128))}`;
}

/** Gives a test of whether a subject covers the visitor. */
export function coverOf({ address, asn, country, user_agent = "" }: Visitor): (subject: string) => boolean {
  const own = bitsOf(address);
  return (subject) => {
    if (subject.startsWith("agent:")) return user_agent.toLowerCase().includes(subject.slice("agent:".length));
    return subject === `AS${asn}` || subject === `country:${country}` || !!own?.startsWith(bitsOf(subject) ?? "none");
  };
}

/** Gives a test of whether a subject holds this address or range, or lies within it. */
export function overlapOf(text: string): (subject: string) => boolean {
  const [own, covers] = [bitsOf(text), coverOf({ address: text })];
  return (subject) => !!own && (covers(subject) || !!bitsOf(subject)?.startsWith(own));
}

export const isWide = (subject: string) => !/^[\d.]+$|^[\da-f:]+\/64$/.test(subject);
