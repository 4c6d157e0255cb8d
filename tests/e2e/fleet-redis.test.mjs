/** The fleet's Lua script and the files in fleet/, with no proxy. */
import assert from "node:assert/strict";
import { after, before, describe } from "node:test";
import { freePort } from "../../scripts/hosts/process.mjs";
import { PREFIX, seconds, startStore } from "../support/fleet.mjs";
import { test } from "../support/fleet-suite.mjs";
import { until } from "../support/stack.mjs";

describe("the script and the shipped configuration, on a one-node Redis Cluster", () => {
  let store;

  before(async () => {
    store = await startStore(`cluster-enabled yes\ncluster-port ${await freePort()}\n`);
    await store.command("CLUSTER", "ADDSLOTSRANGE", 0, 16383);
    await until(async () => (await store.command("CLUSTER", "INFO")).includes("cluster_state:ok"), "the cluster");
  });

  after(() => store?.stop());

  const adding = (key, v, t) => [{ key, urgency: 1, parts: [{ f: 0, k: "c", t, v, x: 1 }] }];
  const ban = (address, since, until) =>
    JSON.stringify({ address, action: "ban", reason: "operator", since, until, remembered_until: since + 600 });

  test("one exchange writes every kind of key, another reads them, and a retry counts nothing twice", async () => {
    const request = {
      sender: "writer",
      changes: adding("address:1", 3, seconds() + 600),
      decisions: [[0, "a decision"]],
      bans: [ban("192.0.2.1", seconds(), null)],
    };
    await store.exchange(request);
    await store.exchange(request);
    const news = await store.exchange({ sender: "reader", scan: "0", lanes: [0] });
    assert.equal(await store.count("address:1", 0), 3);
    assert.deepEqual(
      [news.records.map(([key]) => key), news.bans, news.decisions, news.node_count],
      [["address:1"], request.bans, request.decisions, 2],
    );
  });

  test("proxies whose clocks are off count into one window, which ends by Redis's clock", async () => {
    const answers = [];
    for (const skew of [-8, 8, 0]) {
      const now = seconds() + skew;
      // The slow clock's short window is already over by the others'.
      const changes = [...adding("address:2", 1, now + 600), ...adding(`address:3${skew + 8}`, 1, now + 5)];
      answers.push(await store.exchange({ sender: `skew${skew}`, now, changes }));
      const short = answers.at(-1).records.find(([key]) => key === changes[1].key);
      assert.equal(JSON.parse(short[1])[0].t, answers.at(-1).now + 5);
    }
    assert.deepEqual(await store.record("address:2"), [{ f: 0, k: "c", t: answers[0].now + 600, v: 3 }]);
  });

  test("a proxy that missed the lifting of a ban cannot bring it back", async () => {
    const [set, lifted] = [ban("192.0.2.2", seconds() + 8, null), ban("192.0.2.2", seconds() + 9, 0)];
    await store.exchange({ sender: "fast", now: seconds() + 8, bans: [set] });
    await store.exchange({ sender: "slow", now: seconds() - 8, bans: [lifted] });
    const { bans } = await store.exchange({ sender: "late", bans: [set] });
    assert.deepEqual([bans.includes(lifted), bans.includes(set)], [true, false]);
  });

  test("Webdis refuses other commands, and anyone without the password", async () => {
    const status = async (...request) => (await store.post(...request)).status;
    const basic = (credentials) => ({ authorization: `Basic ${btoa(credentials)}` });
    const script = ["EVAL", "return 1", "0"];
    assert.equal(await status(script), 200);
    for (const headers of [{}, basic("stile:wrong"), basic("USER_COLON_PASSWORD")])
      assert.equal(await status(script, headers), 403);
    for (const words of [["GET", `${PREFIX}meta`], ["PING"], ["KEYS", "*"], ["SCRIPT", "EXISTS", "0"]])
      assert.equal(await status(words), 403, words[0]);
  });

  test("Redis keeps a script to Stile's keys and commands", async () => {
    const run = async (script, key) => (await (await store.post(["EVAL", script, "1", key])).json()).EVAL;
    assert.match((await run("return redis.call('GET', KEYS[1])", "other"))[1], /NOPERM/);
    assert.match((await run("return redis.call('KEYS', '*')", `${PREFIX}meta`))[1], /can't run this command|NOPERM/);
  });

  // Last, because it spoils the connection, which `fetch` would use again.
  test("Webdis refuses a request over its cap", async () => {
    const refusal = store.post(["EVAL", "return 1", "0", "x".repeat(9 << 20)]);
    // It may hang up before its answer is read.
    assert.equal((await refusal.catch(() => ({ status: 413 }))).status, 413);
  });
});
