/** Meters and credit on a real host. `make harvest` runs every scraper, at its own pace. */
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { JSDOM, ResourceLoader, VirtualConsole } from "jsdom";
import { QUICK_SCRAPERS } from "../harvest/scrapers.mjs";
import { harvest } from "../harvest/site.mjs";
import { ADMIN, api } from "../support/admin.mjs";
import { AS_SCRIPT, BROWSER, CHROME, Client } from "../support/client.mjs";
import { metric } from "../support/fleet.mjs";
import { forEachHost, onEachHost, until } from "../support/stack.mjs";

forEachHost("scrapers", (test, host) => {
  for (const scraper of QUICK_SCRAPERS) {
    test(`${scraper.name} takes at most ${scraper.limit}`, async () => {
      const { took } = await harvest(host, scraper);
      assert.ok(took > 0 && took <= scraper.limit, `it took ${took}`);
    });
  }
});

const slowPage = (_, response) =>
  sleep(300).then(() => response.writeHead(200, { "content-type": "text/html", "content-length": 6 }).end("secret"));

onEachHost(
  "meters and credit",
  { admin: ADMIN, challenge: { difficulty: 4 }, routes: [{ path_prefix: "/gated", mode: "gate" }] },
  (test, stack) => {
    test("pages in flight past the allowance are withheld, body and all", async () => {
      const client = new Client(stack);
      const replies = await Promise.all(Array.from({ length: 30 }, () => client.send("/slow", AS_SCRIPT)));
      const withheld = replies.filter(({ text }) => text !== "secret");
      assert.equal(withheld.length, 20);
      for (const { status, action } of withheld) assert.deepEqual([status, action], [403, "challenge"]);
      await until(() => metric(stack, "stile_answers_withheld_total"), "the count");
    });

    test("a group in debt is logged, counted and listed", async () => {
      for (let page = 0; page < 60; page++) await new Client(stack).send(`/w/index.php?oldid=${page}`);
      const group = "Chrome 140 on Windows, in /w/ with a query";
      await stack.event((line) => line.event === "debt-begins" && line.group === group);
      await until(() => metric(stack, "stile_groups_in_debt"), "the gauge");
      assert.ok((await api(stack, "GET", "overview")).debtors.some((debtor) => debtor.group === group));
    });

    test("the real script in a fake DOM earns no pass", async (t) => {
      const client = new Client(stack);
      const answers = [];
      const { window } = new JSDOM((await client.send("/gated")).text, {
        url: `${stack.url}/gated`,
        runScripts: "dangerously",
        pretendToBeVisual: true,
        resources: new ResourceLoader({ userAgent: CHROME }),
        virtualConsole: new VirtualConsole(),
        beforeParse(window) {
          Object.assign(window, { TextEncoder, MessageChannel });
          window.performance.getEntriesByType = () => [];
          // As a scraper would, it sends a report that was recorded in a browser, with only the layout its own.
          window.fetch = async (_, { headers }) => {
            const { layout } = JSON.parse(atob(headers["x-stile-report"]));
            const offer = JSON.parse(window.document.querySelector("[data-offer]").dataset.offer);
            const prover = Object.assign(new Client(stack, BROWSER), { recordedLayout: layout });
            const reply = await prover.answer(offer);
            answers.push(JSON.parse(reply.text));
            return new Response(reply.text);
          };
        },
      });
      t.after(() => window.close());
      const [{ level, challenge }] = await until(() => answers.length && answers, "the script's answer");
      assert.deepEqual([level, challenge.kind], [undefined, "arithmetic"]);
    });
  },
  { routes: { "/slow": slowPage } },
);
