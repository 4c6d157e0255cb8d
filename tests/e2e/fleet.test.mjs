/** Two proxies as one, on a real Redis and Webdis started from fleet/. The cases share them, and run in order. */
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { Agent, get } from "node:http";
import { after, before, describe, it } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { freePort } from "../../scripts/hosts/process.mjs";
import { api } from "../support/admin.mjs";
import { BROWSER, Client, CURL } from "../support/client.mjs";
import {
  addressKey,
  at,
  BATCH,
  connected,
  dump,
  FOR_GOOD,
  from,
  HAS_NGINX,
  heard,
  holder,
  levelOf,
  listed,
  loadFixture,
  metric,
  PAGES,
  POLICY,
  PREFIX,
  passKey,
  REQUESTS,
  report,
  revoke,
  seconds,
  startBureau,
  startNodes,
  startStore,
  submit,
} from "../support/fleet.mjs";
import { until } from "../support/stack.mjs";
import { makeCertificate, startStandIn } from "../support/stand-in.mjs";

const FAILURES = 'stile_service_failures_total{service="fleet"}';
const FLOOD = 6000;

const CASE_MS = Number(process.env.CASE_MS ?? 180_000);

/** nginx compiles the module at each start. */
const RESTART_MS = 60_000;

const test = (name, run, more = 0) => it(name, { timeout: CASE_MS + more }, run);

let serial = 0;

/** Private, so that nobody looks it up. */
const stranger = () => `10.${++serial >> 8}.${serial & 255}.1`;

/** Several requests, to reach both workers. */
const becomes = (client, status) =>
  until(async () => {
    const replies = await Promise.all(Array.from({ length: 4 }, () => client.send("/a.png")));
    return replies.every((reply) => reply.status === status) || sleep(100);
  }, `status ${status}`);

const attempts = async (node) => (await api(node, "GET", "overview")).last_hour.attempts;
const signalsOf = async (client) => (await client.told("/robots.txt"))["x-stile-signals"] ?? "";

describe(`a fleet of Envoy and ${HAS_NGINX ? "nginx" : "Envoy"}`, () => {
  const secret = randomBytes(32).toString("hex");
  let store, bureau, east, west;
  let nodes = [];

  /** Every request to the site so far, for the cases that compare totals. They come first. */
  let sent = 0;

  const onBoth = (work) => Promise.all(nodes.map(work));
  const eachWay = (work) => Promise.all([work(east, west), work(west, east)]);
  const stopNodes = () => Promise.all(nodes.splice(0).map((node) => node.stop()));

  async function start(options) {
    nodes = await startNodes({ store, bureau, secret, ...options });
    [east, west] = nodes;
    await connected(nodes);
  }

  async function assertTotals() {
    await onBoth((node) => until(async () => (await attempts(node)) >= sent, `${sent} attempts`));
    await eachWay(heard);
    assert.deepEqual(await onBoth(attempts), [sent, sent]);
  }

  /** Visits both proxies from before `fail` until after `mend`. */
  async function underLoad(fail, mend) {
    const logged = (name) => nodes.map((node) => node.events().filter(({ event }) => event === name).length);
    const [downs, ups] = [logged("fleet-down"), logged("fleet-up")];
    const failures = await onBoth((node) => metric(node, FAILURES));
    const statuses = new Set();
    let isOver = false;
    const load = onBoth(async (node) => {
      for (; !isOver; await sleep(40)) {
        statuses.add((await from(node, stranger()).send("/")).status);
        sent++;
      }
    });
    try {
      await until(() => statuses.size, "the load");
      await fail();
      await onBoth((node, index) =>
        until(async () => (await metric(node, FAILURES)) >= failures[index] + 2, "a failed retry"),
      );
      assert.deepEqual(await onBoth((node) => metric(node, "stile_fleet_connected")), [0, 0]);
    } finally {
      await mend();
      await connected(nodes).finally(() => {
        isOver = true;
      });
      await load;
    }
    await until(() => logged("fleet-up").every((count, index) => count > ups[index]), "fleet-up");
    assert.deepEqual([...statuses], [200]);
    assert.deepEqual(
      logged("fleet-down"),
      downs.map((count) => count + 1),
    );
  }

  before(async () => {
    [store, bureau] = await Promise.all([startStore(), startBureau()]);
    await start();
  });

  after(() => stopNodes().finally(() => Promise.all([store?.stop(), bureau?.stop()])));

  if (!HAS_NGINX) it("the nginx node was not run", { skip: "set NGINX to an nginx built with ngx_wasm_module" });

  test("either dashboard shows the fleet's totals, decisions and nodes", async () => {
    for (const [node, path] of [
      [east, "/east"],
      [west, "/west"],
      [west, "/west-again"],
    ]) {
      await new Client(node, CURL).send(path);
      sent++;
    }
    await assertTotals();
    await onBoth(async (node) => {
      await until(async () => (await api(node, "GET", "decisions")).total >= 3, "the decisions");
      const { decisions } = await api(node, "GET", "decisions");
      assert.deepEqual(decisions.map(({ path }) => path).sort(), ["/east", "/west", "/west-again"]);
      const { fleet } = await api(node, "GET", "overview");
      const seen = Object.fromEntries(fleet.nodes.map(({ name, is_this }) => [name, is_this]));
      assert.deepEqual([seen, fleet.node_count], [{ east: node === east, west: node === west }, 2]);
    });
  });

  const OUTAGES = {
    "Redis killed": [() => store.redis.kill(), () => store.redis.start()],
    // On waking it runs a batch and the retries of it, which have queued up.
    "Redis frozen": [() => store.redis.freeze(), () => store.redis.thaw()],
    "Webdis down": [() => store.webdis.kill(), () => store.webdis.start()],
    "Webdis answering errors": ["-time", "+time"].map((rule) => () => store.command("ACL", "SETUSER", "default", rule)),
  };
  for (const [name, [fail, mend]] of Object.entries(OUTAGES)) {
    test(`${name}: no request fails, it is said once, and the totals end exact`, async () => {
      await underLoad(fail, mend);
      await assertTotals();
    });
  }

  test(
    "bans and history survive a restart of every proxy and of Redis",
    async () => {
      const [banned, timed] = [stranger(), stranger()];
      await new Client(west, CURL).send("/before-the-restart");
      sent++;
      await api(east, "PUT", `bans?address=${banned}&note=for+good`);
      await api(west, "PUT", `bans?address=${timed}&seconds=3600`);
      const isKept = async (node) =>
        JSON.stringify(await api(node, "GET", "decisions")).includes("/before-the-restart");
      await until(() => isKept(east), "the decision");
      await assertTotals();
      await stopNodes();
      await store.redis.stop();
      await store.redis.start();
      await start();
      await assertTotals();
      await onBoth(async (node) => {
        await until(() => isKept(node), "the decision");
        for (const address of [banned, timed]) await becomes(from(node, address), 403);
        assert.equal((await listed(node, banned)).note, "for good");
      });
    },
    RESTART_MS,
  );

  test("Redis restarted empty: it gets the bans again, and exactly what was counted meanwhile", async () => {
    const [banned, counted] = [stranger(), stranger()];
    await api(east, "PUT", `bans?address=${banned}`);
    await until(() => listed(west, banned), "the ban");
    const fail = async () => {
      await store.redis.kill();
      store.redis.erase();
      await onBoth((node) => from(node, counted).served("/a.png", 15));
    };
    await underLoad(fail, store.redis.start);
    await until(() => store.command("EXISTS", `${PREFIX}ban:${banned}`), "the ban in Redis");
    await store.reaches(addressKey("address", counted), REQUESTS, 30);
    await eachWay(heard);
    assert.equal(await store.count(addressKey("address", counted), REQUESTS), 30);
  });

  test("a pass from one is good on the other, until either revokes it", () =>
    eachWay(async (one, other) => {
      const guest = at(other, await holder(one));
      assert.equal((await guest.told("/members"))["x-stile-verdict"], "browser");
      await revoke(one, guest);
      await until(async () => !(await levelOf(guest)), "the revocation");
      assert.equal((await guest.send("/members")).action, "challenge");
    }));

  test("an allowance spent on one is spent on the other", () =>
    eachWay(async (one, other) => {
      const client = new Client(one);
      assert.equal(await client.served("/", 10), 10);
      await store.reaches(addressKey("address", client.address), PAGES, 10);
      await heard(one, other);
      assert.equal((await at(other, client).send("/")).action, "challenge");
    }));

  test("an allowance spent half on each is spent on both", async () => {
    const client = new Client(east);
    assert.deepEqual(await onBoth((node) => at(node, client).served("/", 5)), [5, 5]);
    await store.reaches(addressKey("address", client.address), PAGES, 10);
    await eachWay(heard);
    assert.deepEqual(await onBoth((node) => at(node, client).served("/", 1)), [0, 0]);
  });

  test("a ban holds on the other, and can be lifted there", () =>
    eachWay(async (one, other) => {
      const address = stranger();
      await api(one, "PUT", `bans?address=${address}&seconds=600`);
      await becomes(from(other, address), 403);
      await api(other, "DELETE", `bans?address=${address}`);
      await becomes(from(one, address), 200);
    }));

  test("an allow holds on the other", () =>
    eachWay(async (one, other) => {
      const address = stranger();
      assert.equal((await from(other, address, CURL).send("/a.png")).status, 403);
      await api(one, "PUT", `bans?address=${address}&action=allow`);
      await becomes(from(other, address, CURL), 200);
    }));

  test("an automatic ban holds on the other, and lifting it there forgives the count", () =>
    eachWay(async (one, other) => {
      const address = stranger();
      await from(one, address).served("/a.png", POLICY.rate_limit.requests * 3 + 5);
      assert.equal((await until(() => listed(other, address), "the ban")).reason, "rate-limit");
      await store.reaches(addressKey("address", address), REQUESTS, POLICY.rate_limit.requests);
      assert.notEqual((await from(other, address).send("/a.png")).status, 200);
      await api(other, "DELETE", `bans?address=${address}`);
      await onBoth((node) => becomes(from(node, address), 200));
    }));

  test("a proof replayed on the other gains no second budget", () =>
    eachWay(async (one, other) => {
      const first = new Client(one);
      const offer = await first.offer("/members");
      await first.answer(offer);
      assert.equal(await first.served("/members", 41), 40);
      await store.reaches(passKey("pass", first), PAGES, 40);
      await heard(one, other);
      const second = new Client(other, BROWSER, first.address);
      await second.answer(offer);
      assert.equal(await second.served("/members", 3), 0);
    }));

  test("submissions on one count against the hourly limit on the other", () =>
    eachWay(async (one, other) => {
      const address = stranger();
      for (let count = 0; count < POLICY.forms.per_hour; count++) assert.equal(await submit(one, address), 200);
      const total = async () => (await store.record(addressKey("sender", address))).reduce((sum, { v }) => sum + v, 0);
      await until(async () => (await total()) >= POLICY.forms.per_hour, "the submissions");
      await heard(one, other);
      assert.deepEqual([await submit(other, address), await submit(other, stranger())], [403, 200]);
    }));

  test("one look-up of a reputation serves both", () =>
    eachWay(async (one, other) => {
      const address = `45.0.${++serial & 255}.1`;
      await from(one, address).send("/");
      await store.reaches(addressKey("reputation", address), 0, 1);
      await heard(one, other);
      const signals = await signalsOf(from(other, address));
      assert.deepEqual(
        [signals !== "", signals, bureau.asked(address)],
        [true, await signalsOf(from(one, address)), 1],
      );
    }));

  test("a visitor's history follows them", () =>
    eachWay(async (one, other) => {
      const client = await holder(one);
      for (let count = 0; count < 20; count++) assert.equal(await report(client), 200);
      await store.reaches(passKey("history", client), 0, 21);
      await heard(one, other);
      assert.equal(await report(at(other, client)), 429);
    }));

  test("under a flood of addresses the traffic is bounded, and a ban and a heavy hitter get through", async () => {
    const usage = async () => {
      const info = await store.command("INFO", "all");
      const read = (pattern) => Number(info.match(pattern)[1]);
      return [read(/cmdstat_evalsha:calls=(\d+)/), read(/total_net_input_bytes:(\d+)/), Date.now()];
    };
    const [before, agent] = [await usage(), new Agent({ keepAlive: true })];
    let [flooded, isOver] = [0, false];
    const flood = async () => {
      while (flooded < FLOOD || !isOver) {
        const headers = { ...BROWSER, "x-forwarded-for": `fd00:${(++flooded).toString(16)}::1` };
        const response = await new Promise((resolve, reject) =>
          get(`${east.url}/a.png`, { agent, headers }, resolve).on("error", reject),
        );
        await response.toArray();
        assert.equal(response.statusCode, 200);
      }
    };
    const floods = Promise.all(Array.from({ length: 6 }, flood));
    const [banned, heavy] = [stranger(), stranger()];
    try {
      await until(() => flooded > FLOOD / 3, "a backlog");
      await api(east, "PUT", `bans?address=${banned}&seconds=600`);
      await from(east, heavy).served("/", 10);
      await store.reaches(addressKey("address", heavy), PAGES, 10);
      await until(() => listed(west, banned), "the ban");
      await heard(east, west);
      assert.equal((await from(west, heavy).send("/")).action, "challenge");
    } finally {
      isOver = true;
      await floods.finally(() => agent.destroy());
    }
    const [calls, bytes, ms] = (await usage()).map((value, index) => value - before[index]);
    // A slow machine only loosens these: a proxy calls at most every 200 ms, with a batch at most.
    assert.ok(calls <= nodes.length * (ms / 200 + 2), `${calls} calls in ${ms} ms`);
    assert.ok(bytes <= calls * BATCH * 400, `${bytes} bytes in ${calls} calls`);
  });

  test("every key has the version, and an expiry unless it holds a permanent entry", async () => {
    await stopNodes();
    const keys = await dump(store);
    const isPermanent = ({ key, value }) =>
      key === `${PREFIX}bans`
        ? value.includes(`${FOR_GOOD}`)
        : key.startsWith(`${PREFIX}ban:`) && JSON.parse(value).until === null;
    assert.ok(keys.some(isPermanent));
    assert.deepEqual(
      keys.filter((entry) => !entry.key.startsWith(PREFIX) || (entry.ttl === -1) !== isPermanent(entry)),
      [],
    );
  });

  describe("started on the version 1 fixture, over TLS", () => {
    const fixture = JSON.parse(readFileSync(new URL("../fixtures/fleet-v1.json", import.meta.url)));
    let relay, passes;

    before(async () => {
      await stopNodes();
      await store.command("FLUSHALL");
      passes = await loadFixture(store, fixture);
      const certificate = makeCertificate("localhost");
      relay = await startStandIn(async ({ method, headers: { authorization = "" }, body }) => {
        if (method !== "POST") return [405];
        const url = `http://127.0.0.1:${store.webdis.port}/`;
        const response = await fetch(url, { method, headers: { authorization }, body });
        return [response.status, await response.text()];
      }, certificate);
      const settings = { surge: { ...POLICY.surge, pages: 200 } };
      await start({ secret: fixture.secret, relay, authority: certificate.file, settings });
    });

    after(() => stopNodes().finally(() => relay?.stop()));

    test("the fixture opens whole", async () => {
      const { addresses, bans, totals, paths } = fixture.expected;
      await onBoth(async (node) => {
        const kept = async () => (await api(node, "GET", "decisions?export=json")).decisions.map(({ path }) => path);
        await until(async () => (await kept()).length >= paths.length, "the decisions");
        assert.deepEqual((await kept()).sort(), paths);
        await until(async () => (await attempts(node)) >= totals.attempts, "the totals");
        assert.deepEqual((await api(node, "GET", "overview")).last_hour, totals);
        const entries = (await api(node, "GET", "bans")).bans;
        const gist = ({ address, action, reason, note, until }) => [address, action, reason, note, until === null];
        assert.deepEqual(entries.map(gist).sort(), bans);
      });
      await onBoth(async (node) => {
        const showing = (name) => Object.assign(new Client(node), { cookie: passes[name] });
        const levels = await Promise.all(["good", "revoked", "spent"].map((name) => levelOf(showing(name))));
        assert.deepEqual(levels.map(Boolean), [true, false, false]);
        assert.equal(await report(showing("talkative")), 429);
        assert.equal((await from(node, addresses.spent).send("/")).action, "challenge");
        assert.equal(await submit(node, addresses.sender), 403);
        assert.notEqual(await signalsOf(from(node, addresses.disreputable)), "");
      });
      assert.equal(bureau.asked(addresses.disreputable), 0);
    });

    test("views on both add up to a surge on both", async () => {
      const view = async (node, count) => {
        for (let done = 0; done < count; done++) await from(node, stranger()).send("/");
      };
      const surge = async (node) => (await api(node, "GET", "overview")).surge_seconds;
      assert.deepEqual(await onBoth(surge), [0, 0]);
      await onBoth((node) => view(node, 105));
      await store.reaches(`surge:${Buffer.from("site").toString("hex")}`, 0, 210);
      // A proxy learns the sum when it adds to it, and acts at the view after that.
      for (let round = 0; round < 2; round++) await view(east, 1).then(() => heard(east, west));
      await view(east, 1);
      await onBoth((node) => until(() => surge(node), "the surge"));
      await until(async () => (await from(west, stranger()).send("/")).action === "challenge", "a challenge");
    });
  });
});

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
