/** The URL's fragment holds the view and what is chosen in it, so that both survive a reload and can be linked to. */
import type { Query } from "./request";

export const currentView = () => location.hash.slice(1).split("?")[0];

export const currentChoices = (): Query => Object.fromEntries(new URLSearchParams(location.hash.split("?")[1]));

export function linkTo(view: string, choices: Query = {}): string {
  const query = String(new URLSearchParams(Object.entries(choices).filter(([, value]) => value)));
  return `#${view}${query && `?${query}`}`;
}
