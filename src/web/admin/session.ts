/** Signing in and out both end in a reload. A note left across it lets the next page say what happened. */

export type Note = "signed-in" | "signed-out" | "expired";

const KEY = "stile-admin";

export function reloadWith(note: Note): void {
  try {
    sessionStorage.setItem(KEY, note);
  } catch {
    // Storage is off; only the explanation is lost.
  }
  location.reload();
}

export function takeNote(): Note | null {
  try {
    const note = sessionStorage.getItem(KEY);
    sessionStorage.removeItem(KEY);
    return note as Note | null;
  } catch {
    return null;
  }
}
