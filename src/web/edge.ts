/** Talking to the filter. Everything travels in headers, so that it never has to read a body. */
import type { Batch } from "./behavior/tracker";
import type { LayoutTask } from "./layout";
import { scriptUrl } from "./own-script";
import type { Result } from "./stile";
import { within } from "./waiting";

export interface Offer {
  token: string;
  kind: "invisible" | "click" | "arithmetic" | "provider";
  difficulty: number;
  sum: string;
  /** A proxy that has not been upgraded yet sets none. */
  layout?: LayoutTask;
  widget?: Widget;
}

export interface Widget {
  provider: "recaptcha" | "turnstile" | "hcaptcha";
  script: string;
  key: string;
  action: string;
  binding: string;
}

export interface FormSettings {
  stamp: string;
  honeypot: string;
}

export interface Settings {
  analytics: boolean;
  waitForInteraction: boolean;
  behavior: boolean;
  /** A selector for protected links. */
  links: string | null;
  /** Present if any route protects a form. */
  forms: FormSettings | null;
}

export type Texts = Record<
  | `${"check" | "confirm" | "cookies" | "block" | "throttle" | "resend"}_${"title" | "text"}`
  | `${"confirm" | "sum" | "retry" | "back"}_button`
  | `sum_${"text" | "question" | "wrong"}`
  | `dialog_${"text" | "cancel"}`
  | "working"
  | "done"
  | "failed",
  string
>;

export interface Dialog {
  language: string;
  direction: string;
  colour: string;
  texts: Texts;
}

export interface Status {
  status: "pass" | "none" | "wait" | "challenge" | "block" | "throttle";
  level?: "limited" | "browser" | "human";
  challenge?: Offer;
  attempts?: number;
  reference?: string;
  result?: Omit<Result, "detectionTimeMs">;
  settings?: Settings;
  /** A cookie that lets one submission through. */
  clearance?: string;
  link?: { proceed: boolean; trust: number; dialog: Dialog | null };
}

const TIMEOUT_MS = 20_000;
const MAX_REPORT_BYTES = 6000;

/** Twenty samples of three numbers. */
const TRIM = 60;

export function session(): Promise<Status> {
  return call("session", "GET", {});
}

export function keepClearance({ clearance }: Status): void {
  // biome-ignore lint/suspicious/noDocumentCookie: the Cookie Store API needs https and a new browser
  if (clearance) document.cookie = clearance;
}

export function call(name: string, method: string, headers: Record<string, string>): Promise<Status> {
  // The referrer says which part of the site a proof repays, so the page's own policy must not hide it from this origin.
  const init: RequestInit = {
    method,
    headers,
    credentials: "same-origin",
    keepalive: true,
    referrerPolicy: "same-origin",
  };
  const reply = fetch(new URL(name, scriptUrl).href, init);
  return within(
    TIMEOUT_MS,
    reply.then((response) => response.json()),
  );
}

/** Base64 of the report's JSON, in UTF-8. The oldest samples of `batch`, a part of it, give way until it fits. */
export function encode(report: unknown, batch?: Batch): string {
  const text = btoa(String.fromCharCode(...new TextEncoder().encode(JSON.stringify(report))));
  const trace = batch?.touch.length ? batch.touch : batch?.pointer;
  if (text.length <= MAX_REPORT_BYTES || !trace?.length) return text;
  trace.splice(0, TRIM);
  return encode(report, batch);
}
