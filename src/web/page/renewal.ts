/** An app can stay open for longer than its pass lasts, with no navigation that would earn another. */
import { passExpiry } from "../edge";

/** A timer that is set for the whole time would not count the hours for which a laptop sleeps. */
const CHECK_MS = 1000;

export function renewOnExpiry(earnPass: () => unknown): void {
  let handled = 0;
  setInterval(() => {
    const expiry = passExpiry();
    if (document.hidden || expiry === handled || Date.now() < expiry) return;
    handled = expiry;
    earnPass();
  }, CHECK_MS);
}
