import { element } from "../dom";
import type { Result } from "../stile";

const STYLE =
  "position:fixed;inset:auto 1rem 1rem auto;z-index:2147483647;max-width:20rem;padding:.75rem 1rem;border-radius:.6rem;" +
  "background:#172133;color:#e9effa;font:13px/1.5 ui-monospace,monospace;white-space:pre-wrap;text-align:left;direction:ltr";

/** Shown for `?debug=stile`, and only if the policy lets the page see scores. */
export function showPanel(result: Result): void {
  const fired = result.triggeredSignals.map((id) => `• ${id}`);
  const panel =
    document.querySelector<HTMLElement>("aside[aria-label=Stile]") ?? element("aside", { "aria-label": "Stile" });
  // Through the object model, which a strict style policy allows.
  panel.style.cssText = STYLE;
  panel.textContent = [
    `Stile: ${result.verdict}, score ${result.score}`,
    `${fired.length} of ${result.totalSignals} signals fired, in ${result.detectionTimeMs} ms`,
    ...fired,
  ].join("\n");
  document.body.append(panel);
}
