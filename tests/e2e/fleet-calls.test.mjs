/** A page's first calls in a real browser, when a load balancer sends them to another proxy than the page. */
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer, request } from "node:http";
import { ADMIN } from "../support/admin.mjs";
import { DRIVEN, page } from "../support/apps.mjs";
import { BROWSER, Client } from "../support/client.mjs";
import { inBrowser } from "../support/driven.mjs";
import { describeFleet, test } from "../support/fleet-suite.mjs";
import { until } from "../support/stack.mjs";

const policy = { ...DRIVEN, admin: ADMIN, trusted_proxies: ["127.0.0.1"] };
const CALLS = `<script>answers = Promise.all([
  fetch("/a.json"), fetch("/b.json"), fetch("/save.json", { method: "POST", body: "once" }),
].map((call) => call.then(({ status }) => status)))</script>`;

/** The page comes from `first`. After that, each request goes to the other proxy than the one before it. */
async function startBalancer(t, first, second) {
  let turn = 0;
  const refusals = [];
  const server = createServer((asked, response) => {
    const { url: path, method, rawHeaders: headers } = asked;
    const { port } = path.endsWith(".json") && !refusals.length ? second : [first, second][turn++ % 2];
    const onward = request({ host: "127.0.0.1", port, path, method, headers, agent: false }, (reply) => {
      if (reply.statusCode === 403) refusals.push(path);
      reply.pipe(response.writeHead(reply.statusCode, reply.rawHeaders));
    });
    asked.pipe(onward.on("error", () => response.destroy()));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  return { refusals, url: `http://127.0.0.1:${server.address().port}` };
}

describeFleet(
  "without affinity",
  (fleet) =>
    test("calls that the other proxy challenges are answered, and a write arrives once", async (t) => {
      const { refusals, url } = await startBalancer(t, fleet.east, fleet.west);
      await inBrowser({ extraHTTPHeaders: { "x-forwarded-for": "198.51.100.7" } }, async (tab) => {
        // The debt must begin after the page is let in, and before its calls, and its own check must not come first.
        const held = [];
        await tab.route(/\.json$|\/probe$/, (route) => held.push(route));
        await tab.goto(`${url}/app`);
        let host = 10;
        const neighbour = () =>
          new Client(fleet.west, { ...BROWSER, "x-forwarded-for": `198.51.100.${++host}` }, "127.0.0.1");
        await until(async () => (await neighbour().send(`/part${host}`)).status === 403, "the network's debt");
        await tab.route(/\.json$/, (route) => route.continue());
        for (const route of held) if (route.request().url().endsWith(".json")) await route.continue();
        assert.deepEqual(await tab.evaluate(() => answers), [200, 200, 200]);
      })();
      assert.ok(refusals.length > 0, "no call was challenged");
      assert.equal(
        fleet.nodes.flatMap(({ origin }) => origin.requests).filter(({ method }) => method === "POST").length,
        1,
      );
    }),
  // A second worker would learn of the debt a few pages later, and might let all the calls in.
  () => ({ policy, workers: 1, routes: { "/app": page("<h1>App</h1>", CALLS) } }),
);
