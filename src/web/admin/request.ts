/** One call to the admin API, with any failure put in words. */

export type Query = Record<string, string>;

const LIMIT_MS = 20_000;

export class Failure extends Error {
  constructor(
    message: string,
    readonly status = 0,
    /** The seconds in `Retry-After`. */
    readonly wait = 0,
  ) {
    super(message);
  }
}

export function apiUrl(name: string, query: Query = {}): string {
  const search = Object.entries(query)
    .filter(([, value]) => value)
    .map(([key, value]) => `${key}=${encodeURIComponent(value)}`)
    .join("&");
  // With the origin, so that a path that begins with two slashes cannot name another host.
  return `${location.origin}${location.pathname.replace(/\/+$/, "")}/api/${name}${search && `?${search}`}`;
}

export async function request<Answer>(method: string, url: string, headers: Query): Promise<Answer> {
  const options = { method, headers, cache: "no-store", signal: AbortSignal.timeout(LIMIT_MS) } as const;
  const response = await fetch(url, options).catch(() => {
    throw new Failure("The proxy did not answer.");
  });
  const answer = await response.json().catch(() => undefined);
  const wait = Number(response.headers.get("retry-after"));
  if (!response.ok) throw new Failure(answer?.error ?? `The proxy answered ${response.status}.`, response.status, wait);
  if (method === "GET" && !answer) throw new Failure("The proxy’s answer could not be read.");
  return answer;
}

/** The error as a sentence. */
export function explain(error: unknown): string {
  const message = error instanceof Error ? error.message : String(error);
  return message.replace(/^[a-z]+ /, (word) => word.charAt(0).toUpperCase() + word.slice(1)).replace(/\.?$/, ".");
}
