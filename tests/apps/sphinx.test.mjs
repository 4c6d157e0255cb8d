/** A Sphinx site, which is Debian's Python documentation, with the default policy. */
import assert from "node:assert/strict";
import { inBrowser } from "../support/driven.mjs";
import { until } from "../support/stack.mjs";
import { onApplication, refusals } from "./support.mjs";

const FOLDER = "/usr/share/doc/python3-doc/html";

const install = (installation) =>
  installation.serve((port) => [
    "python3",
    "-m",
    "http.server",
    "--bind",
    "127.0.0.1",
    "--directory",
    FOLDER,
    `${port}`,
  ]);

onApplication("Sphinx", install, {}, (test, site) => {
  test(
    "a reader searches twice and opens a result",
    inBrowser({}, async (tab) => {
      // A search may begin before the pass is earned. The script then repeats the calls that were challenged.
      const missing = new Set();
      const isSummary = (request) => request.resourceType() === "fetch" && request.url().includes(".html");
      tab.on("request", (request) => isSummary(request) && missing.add(request.url()));
      tab.on("response", (response) => response.status() !== 403 && missing.delete(response.url()));
      await tab.goto(`${site.url}/index.html`);
      for (const word of ["file", "socket"]) {
        await tab.getByPlaceholder("Quick search").filter({ visible: true }).first().fill(word);
        await tab.keyboard.press("Enter");
        await tab.waitForURL(new RegExp(`q=${word}`));
        await tab.getByText("Search finished").waitFor({ timeout: 120_000 });
        await tab.locator("ul.search .context").first().waitFor();
        await until(() => missing.size === 0, "every result's summary");
        await tab.locator("ul.search a").first().click();
        await tab.waitForURL(/library/);
      }
      assert.deepEqual(
        (await refusals(site)).filter((line) => !line.startsWith("challenge")),
        [],
      );
    }),
  );
});
