/** The page API as an ES module. One copy of the script serves the page, however it is reached. */
import type { Stile } from "./stile";

function load(): Promise<Stile> {
  return new Promise((resolve, reject) => {
    const script = document.createElement("script");
    script.src = new URL("stile.js", import.meta.url).href;
    script.onerror = () => reject(new Error(`Stile: cannot load ${script.src}`));
    script.onload = () => (window.Stile ? resolve(window.Stile) : reject(new Error("Stile: the script did not start")));
    document.head.appendChild(script).remove();
  });
}

export const { detect, detectInstant, getResult, registerSignal, unregisterSignal, createDetector, fetch } =
  window.Stile ?? (await load());
