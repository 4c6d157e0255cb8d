/** The API as a signed-in operator uses it. */
import { apiUrl, Failure, type Query, request } from "./request";
import { reloadWith, takeNote } from "./session";
import type { Overview } from "./types";

let csrf = "";
// If a reload for a 401 led straight back here, another would only loop.
let mayReload = takeNote() !== "expired";

export async function call<Answer>(method: string, name: string, query?: Query, headers: Query = {}): Promise<Answer> {
  try {
    const all = method === "GET" ? headers : { ...headers, "x-stile-csrf": csrf };
    const answer = await request<Answer>(method, apiUrl(name, query), all);
    mayReload = true;
    return answer;
  } catch (error) {
    if (!(error instanceof Failure && error.status === 401)) throw error;
    if (mayReload) reloadWith("expired");
    throw new Failure("You are signed out. Reload the page to sign in.", 401);
  }
}

export async function fetchOverview(): Promise<Overview> {
  const midnight = String(new Date().setHours(0, 0, 0, 0) / 1000);
  const overview = await call<Overview>("GET", "overview", { midnight });
  csrf = overview.csrf;
  return overview;
}

export async function signOut(): Promise<void> {
  await call("POST", "logout");
  reloadWith("signed-out");
}
