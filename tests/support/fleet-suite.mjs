/** What the fleet's test files share: a suite with its own Redis, Webdis and two proxies. */
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { after, before, describe, it } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { api } from "./admin.mjs";
import { connected, dump, PERMANENT, PREFIX, startNodes, startProvider, startStore, WEST_HOST } from "./fleet.mjs";
import { nameSkippedHost } from "./skips.mjs";
import { CASE_MS, until, whySkipped } from "./stack.mjs";

let declared = 0;

export function test(name, run, moreMs = 0) {
  declared++;
  it(name, { timeout: CASE_MS + moreMs }, run);
}

/** The cases share `fleet` and run in order. `prepare` may fill Redis, and returns options for `startNodes`. */
export function describeFleet(title, cases, prepare = () => ({})) {
  const secret = randomBytes(32).toString("hex");
  const fleet = {
    nodes: [],
    onBoth: (work) => Promise.all(fleet.nodes.map(work)),
    eachWay: (work) => Promise.all([work(fleet.east, fleet.west), work(fleet.west, fleet.east)]),
    stopNodes: () => Promise.all(fleet.nodes.splice(0).map((node) => node.stop())),
    async start(options) {
      fleet.nodes = await startNodes({ store: fleet.store, provider: fleet.provider, secret, ...options });
      [fleet.east, fleet.west] = fleet.nodes;
      await connected(fleet.nodes);
    },
  };
  describe(`a fleet of envoy and ${WEST_HOST}: ${title}`, () => {
    before(async () => {
      [fleet.store, fleet.provider] = await Promise.all([startStore(), startProvider()]);
      await fleet.start(await prepare(fleet.store));
    });
    after(() => fleet.stopNodes().finally(() => Promise.all([fleet.store?.stop(), fleet.provider?.stop()])));
    declared = 0;
    cases(fleet);
    // The cases run on the service instead, and count among those that nginx has missed.
    if (WEST_HOST !== "nginx") it(nameSkippedHost("nginx", title, declared), { skip: whySkipped("nginx") });
  });
}

let serial = 0;

/** No reputation provider is asked about a private address. */
export const privateAddress = () => `10.${++serial >> 8}.${serial & 255}.1`;

/** Several requests, to reach both workers. */
export const becomes = (client, status) =>
  until(async () => {
    const replies = await Promise.all(Array.from({ length: 4 }, () => client.send("/a.png")));
    return replies.every((reply) => reply.status === status) || sleep(100);
  }, `status ${status}`);

export const attempts = async (node) => (await api(node, "GET", "overview")).last_hour.attempts;
export const signalsOf = async (client) => (await client.told("/robots.txt"))["x-stile-signals"] ?? "";

/** Stops the proxies, so that the keys hold still. Redis must hold a permanent ban. */
export async function assertKeysExpire({ store, stopNodes }) {
  await stopNodes();
  const keys = await dump(store);
  const isPermanent = ({ key, value }) =>
    key === `${PREFIX}bans`
      ? value.includes(`${PERMANENT}`)
      : key.startsWith(`${PREFIX}ban:`) && JSON.parse(value).until === null;
  assert.ok(keys.some(isPermanent));
  assert.deepEqual(
    keys.filter((entry) => !entry.key.startsWith(PREFIX) || (entry.ttl === -1) !== isPermanent(entry)),
    [],
  );
}
