/** Millions of addresses and a huge page, on each host with two workers. Fails if anything gives. */
import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer, request } from "node:http";
import { Readable } from "node:stream";
import { finished } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { findNginx } from "../../scripts/hosts/nginx.mjs";
import { ADMIN, api, BEARER } from "../support/admin.mjs";
import { Client } from "../support/client.mjs";
import { PAGE as MARKUP, startOrigin } from "../support/origin.mjs";
import { isCrash } from "../support/stack.mjs";
import { ask, message, SWITCHED, sized, startWireOrigin, WEBSOCKET } from "../support/wire.mjs";
import { load, megabytes } from "./proxy/load.mjs";
import { PAGE, POLICY, start, startUpstream, stopAll } from "./proxy/rig.mjs";

const ADDRESSES = Number(process.env.ADDRESSES ?? 2_000_000);
const CONNECTIONS = 32;
const WEBSOCKETS = Number(process.env.WEBSOCKETS ?? 10_000);

/** Memory is flat if the second half adds less than this share. */
const GROWTH = 0.05;

const SERVICE_MEGABYTES = 64;
const peakMegabytes = (pid) => Number(readFileSync(`/proc/${pid}/status`, "utf8").match(/VmHWM:\s+(\d+)/)[1]) / 1024;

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
  // This is nginx's default. It frees some of each request's memory only when the connection closes.
  const proxy = await start(host, await startUpstream(), { policy, workers: 2, keepalive: 1000 });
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
  assert.deepEqual(proxy.lines.filter(isCrash), []);
  // wrk leaves without the answers that are still on their way.
  assert.ok(counted >= sent && counted <= sent + runs * CONNECTIONS);
  assert.ok(end < half * (1 + GROWTH), "memory is not flat");
  if (host === "service") assert.ok(peakMegabytes(proxy.pid) < SERVICE_MEGABYTES, `${peakMegabytes(proxy.pid)} MB`);
  if (host === "service") console.log(`service: it was resident in ${Math.round(peakMegabytes(proxy.pid))} MB at most`);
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
  const response = await visitor(proxy, "198.18.0.1").open("/huge", { "accept-encoding": "identity" });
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

async function gigabyteEachWay(host) {
  const origin = await startEcho();
  const proxy = await start(host, origin, { policy: { ...POLICY, mode: "observe" } });
  const echo = async (count) => {
    const sent = request({ port: proxy.port, host: "127.0.0.1", method: "PUT" });
    Readable.from(Array(count).fill(Buffer.alloc(1 << 20))).pipe(sent);
    const [response] = await once(sent, "response");
    assert.equal(await response.reduce((sum, chunk) => sum + chunk.length, 0), count << 20);
    return peakMegabytes(proxy.pid);
  };
  // The allocator keeps a few megabytes of freed buffers. Small bodies fill those first, so that they are not taken for growth.
  for (let round = 0; round < 256; round++) await echo(16);
  const [before, after] = [await echo(16), await echo(1024)];
  origin.stop();
  console.log(`${host}: a gigabyte each way raised the peak from ${before.toFixed(1)} MB to ${after.toFixed(1)} MB`);
  assert.ok(after - before < 2 && after < SERVICE_MEGABYTES);
}

/** The usual origin would keep all that it is sent. */
async function startEcho() {
  const server = createServer((asked, response) => asked.pipe(response));
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { port: server.address().port, stop: () => server.close().closeAllConnections() };
}

async function manyWebSockets(host) {
  const origin = await startWireOrigin(({ headers }) => (headers.upgrade ? SWITCHED : sized(["HTTP/1.1 200 OK"], "")));
  const proxy = await start(host, origin, { policy: { ...POLICY, mode: "observe" } });
  const open = [];
  while (open.length < WEBSOCKETS) {
    const lines = ["GET / HTTP/1.1", "Host: a", `X-Forwarded-For: 198.18.0.${open.length / 100}`, ...WEBSOCKET];
    open.push(
      ...(await Promise.all(Array.from({ length: 100 }, () => ask(proxy.port, message(lines), { keepsOpen: true })))),
    );
  }
  assert.ok(open.every(({ status, socket }) => status === 101 && !socket.destroyed));
  assert.equal((await visitor(proxy, "198.18.0.1").send("/")).status, 200);
  console.log(
    `${host}: ${WEBSOCKETS} WebSockets are open in ${Math.round(megabytes(proxy.pid))} MB, and pages are served`,
  );
  for (const { socket } of open) socket.destroy();
  origin.stop();
}

for (const host of (process.env.HOSTS ?? "envoy,nginx,service").split(",")) {
  if (host === "nginx" && !findNginx()) console.log("skipped: nginx; set NGINX to an nginx built with ngx_wasm_module");
  else
    for (const trial of [...(host === "service" ? [gigabyteEachWay, manyWebSockets] : []), hugePage, flood])
      await trial(host).finally(stopAll);
}
