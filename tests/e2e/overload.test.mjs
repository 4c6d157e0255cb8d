/** Shedding on a real host. `make harvest` times it, and the unit tests try many more kinds of crawl. */
import assert from "node:assert/strict";
import { ADMIN, api } from "../support/admin.mjs";
import { DRIVEN } from "../support/apps.mjs";
import { Client } from "../support/client.mjs";
import { inBrowser } from "../support/driven.mjs";
import { metric } from "../support/fleet.mjs";
import { workerPool } from "../support/queue.mjs";
import { onEachHost, until } from "../support/stack.mjs";

const POLICY = {
  ...DRIVEN,
  admin: ADMIN,
  credit: { floor: 0 },
  overload: { wait_seconds: 1 },
  new_urls: { burst: 50 },
  allowance: { pages: 100 },
  allow: ["127.3.0.0/16"],
};

onEachHost(
  "overload and budgets of new URLs",
  POLICY,
  (test, stack) => {
    test("an address that has spent its budget still gets the URLs that it has had", async () => {
      const client = new Client(stack);
      const statuses = [];
      for (let page = 0; page < 52; page++) statuses.push((await client.send(`/wiki/${page}`)).status);
      assert.deepEqual([statuses.indexOf(429), (await client.send("/wiki/7")).status], [50, 200]);
      await stack.event(({ event, who }) => event === "budget-spent" && who === `The address ${client.address}`);
      await until(() => metric(stack, 'stile_held_requests_total{cause="new-urls"}'), "the count");
    });

    test(
      "a crawl's overload is announced, spares the allowed, and shows a newcomer a page that goes on by itself",
      inBrowser({}, async (tab) => {
        let pages = 0;
        const history = () => `/history?page=${pages++}`;
        for (let page = 0; page < 12; page++) await new Client(stack).send(history());
        const crawl = setInterval(() => new Client(stack).send(history()).catch(() => {}), 25);
        try {
          await stack.event(({ event }) => event === "overload-begins");
          await until(async () => (await tab.goto(stack.url + history())).status() === 429, "a wait");
          await tab.getByRole("heading", { name: "This site is busy" }).waitFor();
          assert.equal(await new Client(stack, undefined, "127.3.0.1").served(history(), 3), 3);
          const { upstream, held } = await api(stack, "GET", "overview");
          assert.deepEqual([upstream.state, upstream.kinds[0].kind], ["overloaded", "/*?page"]);
          assert.ok(held.some(({ cause }) => cause === "overload"));
        } finally {
          clearInterval(crawl);
        }
        await tab.getByRole("heading", { name: "Upstream" }).waitFor();
        await stack.event(({ event }) => event === "overload-ends");
      }),
    );
  },
  { routes: { "/history": workerPool(2)(200) } },
);
