/** What a fleet costs a proxy, whatever state Redis is in, and what one proxy costs Redis. */
import { setTimeout as sleep } from "node:timers/promises";
import { withWebdisAt } from "../../scripts/hosts/envoy.mjs";
import { startFleet } from "../../scripts/hosts/fleet.mjs";
import { Client } from "../support/client.mjs";
import { askRedis } from "../support/fleet.mjs";
import { until } from "../support/stack.mjs";
import { compare, cpuMicroseconds, load } from "./proxy/load.mjs";
import { PAGE, POLICY, start, startUpstream, stopAll } from "./proxy/rig.mjs";

const SECONDS = 10;
const password = crypto.randomUUID();
const store = await startFleet(`user bench on >${password} ~* +@all\n`);
const upstream = await startUpstream();
const policy = { ...POLICY, admin: { allow: ["127.0.0.0/8"] } };
const alone = await start("envoy", upstream, { policy });
const member = await start("envoy", upstream, {
  policy: { ...policy, fleet: { upstream: "webdis", password: store.password } },
  adjust: withWebdisAt(store.webdis.port),
});
const isConnected = async () =>
  (await new Client(member).send("/.stile/metrics")).text.includes("stile_fleet_connected 1");

async function usage() {
  const info = await askRedis(store.redis.port, ["AUTH", "bench", password], ["INFO"]);
  const read = (name) => Number(info.match(new RegExp(`^${name}:([\\d.]+)`, "m"))[1]);
  return [
    cpuMicroseconds(store.redis.pid()) / 1000,
    cpuMicroseconds(store.webdis.pid()) / 1000,
    read("total_commands_processed"),
    read("total_net_input_bytes") / 1000,
    read("total_net_output_bytes") / 1000,
    read("used_memory") / 1000,
  ];
}

/** A few hundred people, each asking for a page now and then. */
async function trickle() {
  for (let sent = 0; sent < 50 * SECONDS; sent++) {
    await Promise.all([
      new Client(member, { ...PAGE, "x-forwarded-for": `198.18.0.${sent % 250}` }).send("/page"),
      sleep(20),
    ]);
  }
}

await until(isConnected, "the link to Redis");
// A proxy that has just started is also loading the dashboard's history.
await sleep(12_000);
console.log(
  "\n| One proxy, each second | Redis CPU, ms | Webdis CPU, ms | Commands | kB in | kB out | kB stored |\n|---|---|---|---|---|---|---|",
);
const traffic = { visitors: [PAGE] };
for (const [name, run] of [
  ["idle", () => sleep(1000 * SECONDS)],
  ["50 pages a second from 250 addresses", trickle],
  ["a flood of new addresses", () => load(member, traffic, SECONDS)],
]) {
  const [before, began] = [await usage(), performance.now()];
  await run();
  const seconds = (performance.now() - began) / 1000;
  console.log(
    `| ${name} | ${(await usage()).map((after, index) => ((after - before[index]) / seconds).toFixed(1)).join(" | ")} |`,
  );
}

const { redis } = store;
const recover = (step) => async () => {
  await step();
  await until(isConnected, "the link to Redis");
};
// A turn must be long enough for several exchanges with Redis.
await compare(
  "Envoy, a new address each request",
  [
    { name: "no fleet", proxy: alone, traffic },
    { name: "Redis up", proxy: member, traffic },
    { name: "Redis frozen", proxy: member, traffic, before: redis.freeze, after: recover(redis.thaw) },
    { name: "Redis killed", proxy: member, traffic, before: redis.kill, after: recover(redis.start) },
  ],
  { rounds: 9, turn: 10_000 },
);
await stopAll();
await store.stop();
