import { count } from "./clip";

export function timing(): object | undefined {
  const [entry] = performance.getEntriesByType("navigation") as PerformanceNavigationTiming[];
  if (!entry) return undefined;
  return {
    response: count(entry.responseStart),
    domContent: count(entry.domContentLoadedEventEnd),
    load: count(entry.loadEventEnd),
  };
}
