/** Settles as `work` does, or rejects after `milliseconds`. It leaves no timer behind. */
export function within<Value>(milliseconds: number, work: Promise<Value>): Promise<Value> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(reject, milliseconds, new Error("timed out"));
    work.then(resolve, reject).then(() => clearTimeout(timer));
  });
}

/** Ends the current task. A timer would be slowed to one a second in a background tab. */
export function nextTask(): Promise<void> {
  return new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => resolve(port1.close());
    port2.postMessage(0);
  });
}

/** Resolves once the document is parsed and, if it was prerendered, really shown. */
export async function pageIsReady(): Promise<void> {
  const once = (name: string) => new Promise((resolve) => document.addEventListener(name, resolve, { once: true }));
  // Deferred scripts and modules, which may register signals, run between parsing and that event.
  const [timing] = performance.getEntriesByType("navigation") as PerformanceNavigationTiming[];
  const isParsing = document.readyState === "loading";
  if (isParsing || (document.readyState === "interactive" && timing?.domContentLoadedEventStart === 0)) {
    await Promise.race([
      once("DOMContentLoaded"),
      once("readystatechange").then(() => isParsing && once("readystatechange")),
    ]);
  }
  if ((document as { prerendering?: boolean }).prerendering) await once("prerenderingchange");
}
