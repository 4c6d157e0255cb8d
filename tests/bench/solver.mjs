/** How long the invisible check takes in Chromium, from the challenge page to the upstream's page. */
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
for (let round = 0; round < ROUNDS; round++) {
  for (const path of Object.keys(times)) {
    const context = await browser.newContext({ userAgent });
    const page = await context.newPage();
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
await browser.close();
await stack.stop();
const [open, gated] = Object.values(times).map(median);
console.log(
  `median of ${ROUNDS}: open path ${open.toFixed(0)} ms, through the gate ${gated.toFixed(0)} ms (${(gated / open).toFixed(1)} times)`,
);
