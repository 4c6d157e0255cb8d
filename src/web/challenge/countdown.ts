/** Showing how long a throttled visitor must wait. */
import type { Texts } from "../edge";

const TICK_MS = 250;

/** Resolves when the time is up. It goes by the clock, since a background tab's timers are slowed. */
export function countDown(seconds: number, texts: Texts, status: HTMLElement): Promise<void> {
  const end = Date.now() + seconds * 1000;
  // A screen reader must not read out every second.
  status.setAttribute("role", "timer");
  return new Promise((resolve) => {
    const tick = (): unknown => {
      const left = Math.ceil((end - Date.now()) / 1000);
      if (left <= 0) return resolve();
      status.textContent =
        left < 120
          ? texts.wait_seconds.replace("{seconds}", String(left))
          : texts.wait_minutes.replace("{minutes}", String(Math.ceil(left / 60)));
      return setTimeout(tick, TICK_MS);
    };
    tick();
  });
}
