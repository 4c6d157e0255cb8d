/** One driven Chromium for a test file, with a fresh profile for each case. */
import assert from "node:assert/strict";
import { after, before } from "node:test";
import axe from "axe-core";
import { drivenChromium, ordinaryAgent } from "./browsers.mjs";

let browser;
const userAgent = ordinaryAgent();
before(async () => {
  browser = await drivenChromium();
});
after(() => browser.close());

/** Runs `visit` in a fresh profile. */
export function inBrowser(options, visit) {
  return async () => {
    const context = await browser.newContext({ userAgent, ...options });
    try {
      await visit(await context.newPage(), context);
    } finally {
      // Closing a context can hang for good while one of its pages is in the middle of a navigation.
      await Promise.allSettled(context.pages().map((page) => page.goto("about:blank")));
      await context.close();
    }
  };
}

export const arrived = (page) => page.getByRole("heading", { name: "Upstream" }).waitFor();

export async function assertAccessible(page) {
  await page.evaluate(axe.source);
  const { violations } = await page.evaluate(() => axe.run({ rules: { "target-size": { enabled: true } } }));
  assert.deepEqual(
    violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`),
    [],
  );
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), "no sideways scrolling");
}
