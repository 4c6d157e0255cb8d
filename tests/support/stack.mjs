/** A real proxy with Stile in front of a recording upstream, on each host. */
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { after, before, describe, it } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { startEnvoy } from "../../scripts/hosts/envoy.mjs";
import { findNginx, startNginx } from "../../scripts/hosts/nginx.mjs";
import { freePort } from "../../scripts/hosts/process.mjs";
import { startService } from "../../scripts/hosts/service.mjs";
import { Client, CURL } from "./client.mjs";
import { startOrigin } from "./origin.mjs";
import { nameSkippedHost } from "./skips.mjs";

const STARTERS = { envoy: startEnvoy, nginx: startNginx, service: startService };

export const CASE_MS = Number(process.env.CASE_MS ?? 180_000);

/** HOSTS, such as HOSTS=envoy,service, narrows a run. */
export function whySkipped(host) {
  if (process.env.HOSTS && !process.env.HOSTS.includes(host)) return "not in HOSTS";
  return host === "nginx" && !findNginx() && "set NGINX to an nginx built with ngx_wasm_module";
}

/** Whether a host's log line tells of a crash. */
export const isCrash = (line) =>
  /panicked|(?<!["=])\btrap\b(?!")|\[(alert|crit|critical)\]|Function: .* failed/.test(line);

/** `settings` is a policy without its secret, or a whole policy as a string. */
export async function startStack(
  host,
  settings,
  { env = {}, address, routes, authority, file, adjust, upstreamPort, workers } = {},
) {
  const origin = await startOrigin(routes);
  const port = await freePort();
  const lines = [];
  const policy = settings && typeof settings === "object" ? { secret: { env: "STILE_SECRET" }, ...settings } : settings;
  const proxy = await STARTERS[host]({
    port,
    address,
    policy,
    authority,
    file,
    workers,
    adjust: adjust?.[host],
    upstreamPort: upstreamPort ?? origin.port,
    env: { STILE_SECRET: randomBytes(32).toString("hex"), ...env },
    onLog: (line) => lines.push(line),
  }).catch((error) => {
    origin.stop();
    throw error;
  });
  const events = () =>
    lines
      .flatMap((line) => line.match(/\{"event":".*?\}(?=$|, client: |, context: | while | <module: )/) ?? [])
      .map((line) => {
        // The service adds the time, which a proxy puts before the line.
        const { time: _, ...event } = JSON.parse(line);
        return event;
      });
  return {
    port,
    origin,
    events,
    lines,
    pid: proxy.pid,
    policyFile: proxy.policyFile,
    url: `http://127.0.0.1:${port}`,
    event: (matches) => until(() => events().find(matches), "a log line"),
    async stop() {
      await proxy.stop();
      origin.stop();
      assert.deepEqual(lines.filter(isCrash), []);
    },
  };
}

/** Declares `cases` once for each host. An absent host gets one skipped test, which holds their count. */
export function forEachHost(title, cases, only = undefined) {
  for (const host of only ? [only] : Object.keys(STARTERS)) {
    const skip = whySkipped(host);
    if (skip) {
      let count = 0;
      cases(() => count++, host, skip);
      it(nameSkippedHost(host, title, count), { skip });
    } else {
      describe(`${host}: ${title}`, () => cases((name, run) => it(name, { timeout: CASE_MS }, run), host));
    }
  }
}

/** The same, with one stack that the cases share. */
export function onEachHost(title, settings, cases, options) {
  forEachHost(
    title,
    (test, host, skip) => {
      const stack = { host };
      if (!skip) {
        before(async () => Object.assign(stack, await startStack(host, settings, options)));
        after(() => stack.stop?.());
      }
      cases(test, stack);
    },
    options?.only,
  );
}

/** Waits for `look` to return something. The limit is there to end a hang, not to measure. */
export async function until(look, what, limit = 60_000) {
  for (const deadline = Date.now() + limit; Date.now() < deadline; await sleep(50)) {
    const found = await look();
    if (found) return found;
  }
  throw new Error(`gave up waiting for ${what}`);
}

/** Runs `send` often enough to reach both workers, since each request has its own connection. */
export const onEveryWorker = (send) => Promise.all(Array.from({ length: 16 }, send));

/**
 * Resolves once every worker has had a tick. A worker writes its log and starts its background calls
 * on the tick, so the log lines of these requests show that it has done so for all earlier ones.
 */
export function nextTick(stack) {
  return onEveryWorker(async () => {
    const reference = (await new Client(stack, CURL).send("/tick?now")).headers["x-stile-reference"];
    assert.ok(reference, "the policy must refuse curl");
    await stack.event((event) => event.reference === reference);
  });
}
