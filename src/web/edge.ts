/** Talking to the filter. Everything travels in headers, so that it never has to read a body. */
import { scriptUrl } from "./own-script";
import type { Result } from "./stile";
import { within } from "./waiting";

export interface Offer {
  token: string;
  kind: "invisible" | "click" | "arithmetic";
  difficulty: number;
  sum: string;
}

export interface Settings {
  analytics: boolean;
  waitForInteraction: boolean;
}

export interface Status {
  status: "pass" | "none" | "challenge" | "block" | "throttle";
  level?: "limited" | "browser" | "human";
  challenge?: Offer;
  attempts?: number;
  reference?: string;
  result?: Omit<Result, "detectionTimeMs">;
  settings?: Settings;
}

const TIMEOUT_MS = 20_000;

export function session(): Promise<Status> {
  return call("session", "GET", {});
}

export function call(name: string, method: string, headers: Record<string, string>): Promise<Status> {
  const reply = fetch(new URL(name, scriptUrl).href, { method, headers, credentials: "same-origin", keepalive: true });
  return within(
    TIMEOUT_MS,
    reply.then((response) => response.json()),
  );
}

/** Base64 of the value's JSON, in UTF-8. */
export function encode(value: unknown): string {
  return btoa(String.fromCharCode(...new TextEncoder().encode(JSON.stringify(value))));
}
