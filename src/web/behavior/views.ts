/** The pages that were read, a single-page application's routes among them, and for how long. */
import { count } from "../probe/clip";
import { keep } from "./listen";

const MAX_VIEWS = 12;

export class Views {
  private readonly left: object[] = [];
  private path = location.pathname;
  private opened = 0;
  private length = 0;

  /** Called often, since `pushState` has no event and must not be wrapped. True on a new route. */
  follow(): boolean {
    if (location.pathname === this.path) return false;
    this.leave();
    return true;
  }

  /** Called when the page is settled; after a route has changed it is too late. */
  measure(): void {
    this.length ||= document.body?.textContent?.length ?? 0;
  }

  leave(): void {
    const path = Array.from(this.path).reduce((hash, letter) => (hash * 31 + letter.charCodeAt(0)) & 0xffff, 0);
    keep(this.left, { path, length: count(this.length), ms: this.age() }, MAX_VIEWS);
    this.reopen();
  }

  reopen(): void {
    [this.path, this.opened, this.length] = [location.pathname, performance.now(), 0];
  }

  age(): number {
    return count(performance.now() - this.opened);
  }

  take(): object[] {
    return this.left.splice(0);
  }
}
