/** The API as a signed-in operator uses it. */
import type { Day } from "./day";
import { apiUrl, Failure, type Query, request } from "./request";
import { reloadWith, takeNote } from "./session";
import type { Overview } from "./types";

let csrf = "";
// If a reload for a 401 led straight back here, another would only loop.
let mayReload = takeNote() !== "expired";

export async function call<Answer>(method: string, name: string, query?: Query, headers: Query = {}): Promise<Answer> {
  try {
    const send = () => request<Answer>(method, apiUrl(name, query), { ...headers, "x-stile-csrf": csrf });
    const answer = await send().catch(async (error: unknown) => {
      if (!(error instanceof Failure && error.status === 403 && method !== "GET")) throw error;
      // Signing in again in another tab has changed the token.
      csrf = (await request<Overview>("GET", apiUrl("overview"), {})).csrf;
      return send();
    });
    mayReload = true;
    return answer;
  } catch (error) {
    if (!(error instanceof Failure && error.status === 401)) throw error;
    if (mayReload) reloadWith("expired");
    throw new Failure("You are signed out. Reload the page to sign in.", 401);
  }
}

export async function fetchOverview({ from, until, isToday }: Day): Promise<Overview> {
  const overview = await call<Overview>("GET", "overview", {
    midnight: String(from),
    until: isToday ? "" : String(until),
  });
  csrf = overview.csrf;
  return overview;
}

export async function signOut(): Promise<void> {
  await call("POST", "logout");
  reloadWith("signed-out");
}
