/** Millions of addresses and a huge page, on each host with two workers. Fails if anything gives. */
import assert from "node:assert/strict";
import { finished } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { findNginx } from "../../scripts/hosts/nginx.mjs";
import { ADMIN, api, BEARER } from "../support/admin.mjs";
import { Client } from "../support/client.mjs";
import { PAGE as MARKUP, startOrigin } from "../support/origin.mjs";
import { load, megabytes } from "./proxy/load.mjs";
import { PAGE, POLICY, start, startUpstream, stopAll } from "./proxy/rig.mjs";

const ADDRESSES = Number(process.env.ADDRESSES ?? 2_000_000);
const CONNECTIONS = 32;

/** Memory is flat if the second half adds less than this share. */
const GROWTH = 0.05;

const policy = {
  ...POLICY,
  admin: ADMIN,
  allowance: { window_seconds: 7200 },
  rate_limit: { requests: 20, ban_seconds: 7200 },
};
const visitor = (proxy, address) => new Client(proxy, { ...PAGE, "x-forwarded-for": address });

async function forwarded(proxy) {
  await sleep(500);
  const { text } = await new Client(proxy, BEARER).send("/.stile/metrics");
  return Number(text.match(/action="forward",verdict="unverified"\} (\d+)/)[1]);
}

async function flood(host) {
  const proxy = await start(host, await startUpstream(), { policy, workers: 2 });
  const [spent, offender, banned] = ["198.18.0.1", "198.18.0.2", "198.18.0.3"].map((address) =>
    visitor(proxy, address),
  );
  assert.equal(await spent.served("/page", 12), 10);
  await offender.served("/page", 70);
  await api(proxy, "PUT", "bans?address=198.18.0.3");
  const before = await forwarded(proxy);
  const memory = [];
  let [sent, runs] = [0, 0];
  while (sent < ADDRESSES) {
    const { requests, wrong, broken } = await load(proxy, { visitors: [PAGE], path: "/page" }, 10, CONNECTIONS);
    assert.deepEqual({ wrong, broken }, { wrong: 0, broken: 0 });
    [sent, runs] = [sent + requests, runs + 1];
    memory.push(megabytes(proxy.pid));
  }
  const counted = (await forwarded(proxy)) - before;
  const [half, end] = [memory[memory.length >> 1], memory.at(-1)];
  console.log(
    `${host}: ${sent} addresses answered and ${counted} counted; MB at each quarter: ${[0.25, 0.5, 0.75, 1].map((share) => Math.round(memory[Math.ceil(share * runs) - 1])).join(", ")}`,
  );
  // wrk leaves without the answers that are still on their way.
  assert.ok(counted >= sent && counted <= sent + runs * CONNECTIONS);
  assert.ok(end < half * (1 + GROWTH), "memory is not flat");
  const actions = await Promise.all(
    [spent, offender, banned].map(async (client) => (await client.send("/page")).action),
  );
  assert.deepEqual(actions, ["challenge", "block", "block"]);
  assert.equal(await visitor(proxy, "198.18.0.4").served("/page", 12), 10, "a newcomer is counted exactly");
}

async function hugePage(host) {
  const filler = Buffer.alloc(1 << 20, "<p>Some words.</p>\n");
  const origin = await startOrigin({
    "/huge": async (_, response) => {
      response.setHeader("content-type", "text/html").write(MARKUP);
      for (let sent = 0; sent < 50; sent++) await new Promise((resolve) => response.write(filler, resolve));
      response.end();
    },
  });
  // With a form route the whole page is read, and not only its start.
  const proxy = await start(host, origin, { policy: { ...POLICY, routes: [{ path_prefix: "/book", form: {} }] } });
  await visitor(proxy, "198.18.0.1").send("/");
  const before = megabytes(proxy.pid);
  let [peak, received] = [before, 0];
  const watch = setInterval(() => {
    peak = Math.max(peak, megabytes(proxy.pid));
  }, 20);
  const response = await visitor(proxy, "198.18.0.1").open("/huge");
  await finished(
    response.on("data", (chunk) => {
      received += chunk.length;
    }),
  );
  clearInterval(watch);
  origin.stop();
  console.log(`${host}: a 50 MB page raised memory from ${Math.round(before)} MB to at most ${Math.round(peak)} MB`);
  assert.ok(received > 50 * filler.length + MARKUP.length && peak - before < 15);
}

for (const host of (process.env.HOSTS ?? "envoy,nginx").split(",")) {
  if (host === "nginx" && !findNginx()) console.log("skipped: nginx; set NGINX to an nginx built with ngx_wasm_module");
  else for (const trial of [hugePage, flood]) await trial(host).finally(stopAll);
}
