/** Whether anyone has stirred. */
import { within } from "../waiting";

const INPUT = ["pointermove", "pointerdown", "touchstart", "keydown", "wheel", "scroll"];

export class Activity {
  events = 0;
  private readonly since = performance.now();
  private readonly first = new Promise<void>((resolve) => {
    const note = (event: Event): void => {
      if (!event.isTrusted) return;
      this.events++;
      resolve();
    };
    for (const name of INPUT) addEventListener(name, note, { capture: true, passive: true });
  });

  firstInput(patienceMs: number): Promise<void> {
    return within(patienceMs, this.first).catch(() => {});
  }

  report(): object {
    // Timers may fire a little early against a coarsened clock.
    return { watchedMs: Math.ceil((performance.now() - this.since) / 100) * 100, events: Math.min(this.events, 1e6) };
  }
}
