/** GA4 events, handed to the page's own `gtag` or `dataLayer`. Stile sends them nowhere itself. */
import { recall, remember } from "./storage";

type Parameters = Record<string, unknown>;
type Entry = [name: string, parameters: Parameters];

interface Tagged {
  gtag?(command: "event", name: string, parameters: Parameters): void;
  dataLayer?: unknown[];
}

const MAX_WAITING = 20;

/** Kept in sessionStorage too, so that what happened on a challenge page is told on the next. */
let waiting: Entry[] | undefined;

function keep(entries: Entry[]): void {
  waiting = entries.slice(-MAX_WAITING);
  remember("events", waiting);
}

function kept(): Entry[] {
  return waiting ?? recall<Entry[]>("events") ?? [];
}

export function record(name: string, parameters: Parameters = {}): void {
  keep([...kept(), [name, { event_category: "security", ...parameters }]]);
}

/** Events wait until the page has somewhere to put them. */
export function deliver(): void {
  const { gtag, dataLayer } = window as Tagged;
  if (typeof gtag !== "function" && !Array.isArray(dataLayer)) return;
  const entries = kept();
  keep([]);
  for (const [name, parameters] of entries) {
    if (typeof gtag === "function") gtag("event", name, parameters);
    else dataLayer?.push({ event: name, ...parameters });
  }
}
