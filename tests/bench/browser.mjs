/** What the script costs a visitor in Chromium: the wait at a gate, and its longest task. */
import { drivenChromium, ordinaryAgent } from "../support/browsers.mjs";
import { startStack } from "../support/stack.mjs";

const ROUNDS = 21;
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

// No signal counts, since the browser is driven. One address may earn 50 passes at the base difficulty.
const stack = await startStack("envoy", {
  scoring: { defaults: false },
  routes: [{ path_prefix: "/gated", mode: "gate" }],
});
const browser = await drivenChromium();
const userAgent = ordinaryAgent();
const times = { "/robots.txt": [], "/gated": [] };
const checks = [];
for (let round = 0; round < ROUNDS; round++) {
  for (const path of Object.keys(times)) {
    const context = await browser.newContext({ userAgent });
    const page = await context.newPage();
    let scriptLoaded;
    page.on("response", (response) => {
      if (response.url().includes("stile.js")) scriptLoaded ??= performance.now();
    });
    page.on("request", (request) => request.url().endsWith("/verify") && checks.push(performance.now() - scriptLoaded));
    const start = performance.now();
    await Promise.all([
      page.waitForResponse((response) => response.ok() && response.url().endsWith(path)),
      page.goto(stack.url + path, { waitUntil: "commit" }),
    ]);
    times[path].push(performance.now() - start);
    await page.getByText(/Upstream|file/).waitFor();
    await context.close();
  }
}
// Each slice of the script's work on an ordinary page, from Chromium's own trace.
const tasks = [];
for (let round = 0; round < 5; round++) {
  const page = await browser.newPage({ userAgent });
  await browser.startTracing(page, { categories: ["devtools.timeline", "disabled-by-default-devtools.timeline"] });
  await page.goto(stack.url);
  await page.waitForFunction(() => window.Stile?.getResult());
  const { traceEvents } = JSON.parse(await browser.stopTracing());
  const start = traceEvents.find(({ name, args }) => name === "EvaluateScript" && args.data?.url?.includes("stile.js"));
  const own = traceEvents.filter(
    ({ name, pid, tid, ts, dur }) =>
      name === "RunTask" && pid === start.pid && tid === start.tid && ts + dur > start.ts,
  );
  tasks.push(Math.max(...own.map(({ dur }) => dur / 1000)));
  await page.close();
}
console.log(
  `longest main-thread task from the script's start to its verdict, median of 5: ${median(tasks).toFixed(0)} ms`,
);
await browser.close();
await stack.stop();
const [open, gated] = Object.values(times).map(median);
console.log(
  `median of ${ROUNDS}: open path ${open.toFixed(0)} ms, through the gate ${gated.toFixed(0)} ms (${(gated / open).toFixed(1)} times)`,
);
console.log(`of which the probe and the proof of work: ${median(checks).toFixed(0)} ms`);
