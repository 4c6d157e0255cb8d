/** proxycheck.io and Neutrino, against stand-ins that follow their documented contracts. */
import assert from "node:assert/strict";
import { BROWSER, Client, SUSPECT } from "../support/client.mjs";
import { withStandIns } from "../support/outside.mjs";
import { onEveryWorker, until } from "../support/stack.mjs";
import { startStandIn } from "../support/stand-in.mjs";

const SERVICES = ["proxycheck", "neutrino"];
const env = { PROXYCHECK_KEY: "proxycheck-key-1", NEUTRINO_KEY: "neutrino-key-2" };

let serial = 0;
const publicAddress = () => `45.${++serial >> 8}.${serial & 255}.1`;

const CONTRACTS = {
  proxycheck: {
    about: ({ url }) => url.match(/^\/v2\/([^?]*)/)[1],
    good: (address, facts) => ({ status: "ok", [address]: { proxy: "no", risk: 0, ...facts } }),
  },
  neutrino: {
    about: ({ url }) => new URLSearchParams(url.split("?")[1]).get("ip"),
    good: (ip, facts) => ({ ip, "is-listed": false, "list-count": 0, ...facts }),
  },
};

/** `says` maps an address to facts about it, or to a function that gives the whole reply. */
async function startService({ about, good }) {
  const says = new Map();
  const standIn = await startStandIn(async (call) => {
    const said = await says.get(about(call));
    return typeof said === "function" ? said() : [200, good(about(call), said)];
  });
  return { ...standIn, says, asked: (address) => standIn.calls.filter((call) => about(call) === address) };
}

/** One stack with both services. Each backs off by itself, so a case can fail both at once. */
function withServices(title, { each, cache_seconds, ...policy }, cases) {
  async function prepare() {
    const [proxycheck, neutrino] = await Promise.all(SERVICES.map((name) => startService(CONTRACTS[name])));
    const reputation = {
      proxycheck: { url: proxycheck.url, key: { env: "PROXYCHECK_KEY" }, ...each },
      neutrino: { url: neutrino.url, user: "ada", key: { env: "NEUTRINO_KEY" }, ...each },
      cache_seconds,
    };
    return { policy: { reputation, ...policy }, env, standIns: [proxycheck, neutrino], proxycheck, neutrino };
  }
  withStandIns(title, prepare, (test, stack) => {
    cases(test, stack);
    test("no key is in the log", () => {
      assert.ok(stack.events().some(({ event }) => event.startsWith("reputation-")));
      for (const key of Object.values(env))
        assert.deepEqual(
          stack.lines.filter((line) => line.includes(key)),
          [],
        );
    });
  });
}

function visitor(stack, says = {}, address = publicAddress()) {
  for (const name of SERVICES) stack[name].says.set(address, says[name]);
  const client = new Client(stack, { ...BROWSER, "x-forwarded-for": address });
  const outcome = async (path = "/", extra = {}) => {
    const { action, status } = await client.send(path, extra);
    return action ?? status;
  };
  const asked = () => SERVICES.map((name) => stack[name].asked(address).length);
  return {
    address,
    outcome,
    asked,
    /** An open path is tagged and never refused. */
    signals: async () => (await client.told("/robots.txt"))["x-stile-signals"] ?? "",
    lookedUp: () => until(async () => (await outcome()) && !asked().includes(0), `look-ups of ${address}`),
  };
}

const both = (said) => ({ proxycheck: said, neutrino: said });
const failures = (stack) => stack.events().filter(({ event }) => event === "reputation-failed");

/** Visits until both services have failed, and returns what the log says of each. */
async function untilBothFail(stack, says) {
  const known = failures(stack).length;
  let client;
  const found = await until(async () => {
    // An address met during a pause may be put off for minutes, so another takes its place.
    if (!client || client.asked().includes(0)) client = visitor(stack, says);
    assert.equal(await client.outcome(), 200);
    await stack.heartbeats(1);
    const fresh = failures(stack).slice(known);
    const each = SERVICES.map((name) => fresh.find(({ service }) => service === name));
    return each.every(Boolean) && each;
  }, "both services to fail");
  assert.deepEqual([await client.outcome(), await client.signals()], [200, ""]);
  return { causes: found.map(({ cause }) => cause), pauses: found.map(({ pause_seconds }) => pause_seconds) };
}

const BAD = { proxycheck: { risk: 75 }, neutrino: { "is-listed": true, "list-count": 2 } };

const untilSignals = (client, signals) => until(async () => (await client.signals()) === signals, signals);

/** A success also ends the doubling of pauses. */
function untilRecovered(stack) {
  let client;
  return until(async () => {
    if (!client || client.asked().includes(0)) client = visitor(stack, BAD);
    await client.outcome();
    await stack.heartbeats(1);
    return (await client.signals()) === "high-risk,blocklisted";
  }, "look-ups to resume");
}

async function assertNoMoreCalls(stack) {
  const count = () => SERVICES.map((name) => stack[name].calls.length);
  const before = count();
  assert.deepEqual(new Set(await onEveryWorker(() => visitor(stack, BAD).outcome())), new Set([200]));
  await stack.heartbeats(1);
  assert.deepEqual(count(), before);
}

const BY_PLACE = [
  { name: "bhutan", countries: ["BT"], path_prefix: "/country", action: "block" },
  { name: "network", asns: [64500], path_prefix: "/network", action: "block" },
];

withServices("reputation", { each: { timeout_ms: 60_000 }, rules: BY_PLACE }, (test, stack) => {
  test("each service is asked as its contract says", async () => {
    const { address, lookedUp } = visitor(stack);
    await lookedUp();
    const [[proxycheck], [neutrino]] = SERVICES.map((name) => stack[name].asked(address));
    assert.equal(proxycheck.url, `/v2/${address}?key=${env.PROXYCHECK_KEY}&vpn=1&asn=1&risk=1`);
    assert.equal(neutrino.url, `/ip-blocklist?ip=${address}&vpn-lookup=true`);
    assert.deepEqual([neutrino.headers["user-id"], neutrino.headers["api-key"]], ["ada", env.NEUTRINO_KEY]);
  });

  test("a risk of 75 or two blocklists count, and less does not", async () => {
    const under = visitor(stack, { proxycheck: { risk: 74 }, neutrino: { "is-listed": true, "list-count": 1 } });
    await under.lookedUp();
    for (const [name, signal, address] of [
      ["proxycheck", "high-risk"],
      ["neutrino", "blocklisted"],
      ["proxycheck", "high-risk", "2a00:1:2::3"],
    ]) {
      const client = visitor(stack, { [name]: BAD[name] }, address);
      await untilSignals(client, signal);
      assert.equal(await client.outcome(), "challenge");
    }
    assert.deepEqual([await under.outcome(), await under.signals()], [200, ""]);
  });

  test("the answer's country and network feed the rules", async () => {
    const client = visitor(stack, { proxycheck: { isocode: "BT", asn: "AS64500" } });
    await until(async () => (await client.outcome("/country")) === "block", "the country");
    assert.deepEqual([await client.outcome("/network"), await client.outcome("/")], ["block", 200]);
  });

  test("requests finish while the look-up is unanswered, and both workers share one call and its answer", async () => {
    let resolve;
    const promise = new Promise((given) => {
      resolve = given;
    });
    const client = visitor(stack, Object.fromEntries(SERVICES.map((name) => [name, promise.then(() => BAD[name])])));
    assert.deepEqual(new Set(await onEveryWorker(() => client.outcome())), new Set([200]));
    await client.lookedUp();
    assert.deepEqual(new Set(await onEveryWorker(() => client.outcome())), new Set([200]));
    resolve();
    await untilSignals(client, "high-risk,blocklisted");
    assert.deepEqual(new Set(await onEveryWorker(client.signals)), new Set(["high-risk,blocklisted"]));
    await stack.heartbeats(1);
    assert.deepEqual(client.asked(), [1, 1]);
  });

  test("a private address is never looked up", async () => {
    const addresses = ["10.1.2.3", "172.16.0.9", "192.168.1.1", "100.64.0.1", "127.0.0.9", "fd00::1", "fe80::1"];
    const count = () => SERVICES.map((name) => stack[name].calls.length);
    const before = count();
    for (const address of addresses) assert.equal(await visitor(stack, BAD, address).outcome(), 200);
    await visitor(stack).lookedUp();
    await stack.heartbeats(1);
    assert.deepEqual(
      count(),
      before.map((calls) => calls + 1),
    );
  });

  for (const [kind, reply, cause] of [
    ["an empty", [200, ""], "unreadable-answer"],
    ["a malformed", [200, '{"status":"ok","45.'], "unreadable-answer"],
    ["a 500", [500, ""], "server-error"],
  ]) {
    test(`${kind} reply costs the visitor nothing, and look-ups resume after a short pause`, async () => {
      assert.deepEqual(
        await untilBothFail(
          stack,
          both(() => reply),
        ),
        { causes: [cause, cause], pauses: [2, 2] },
      );
      await untilRecovered(stack);
    });
  }

  test("with the services gone, visitors get through and what was learnt is kept", async () => {
    const known = visitor(stack, BAD);
    await untilSignals(known, "high-risk,blocklisted");
    for (const name of SERVICES) stack[name].stop();
    // Envoy makes up a 503 for a refused connection.
    const cause = stack.host === "envoy" ? "server-error" : "no-answer";
    assert.deepEqual((await untilBothFail(stack)).causes, [cause, cause]);
    assert.equal(await known.signals(), "high-risk,blocklisted");
  });
});

withServices("reputation, denied", { each: { timeout_ms: 1500 } }, (test, stack) => {
  test("a call that is never answered is given up", async () => {
    assert.deepEqual(
      (
        await untilBothFail(
          stack,
          both(() => undefined),
        )
      ).causes,
      ["no-answer", "no-answer"],
    );
  });

  test("a refused key stops the calls for a minute or more", async () => {
    // An error may quote the key, so its text must stay out of the log.
    const { causes, pauses } = await untilBothFail(stack, {
      proxycheck: () => [401, { status: "denied", message: `${env.PROXYCHECK_KEY} is disabled` }],
      neutrino: () => [403, { "api-error": 43, "api-error-msg": `${env.NEUTRINO_KEY} is wrong` }],
    });
    assert.deepEqual(causes, ["denied", "denied"]);
    assert.ok(Math.min(...pauses) >= 60, `${pauses}`);
    await assertNoMoreCalls(stack);
  });
});

withServices("reputation, rate-limited", { cache_seconds: 1 }, (test, stack) => {
  test("an answer expires, and is asked for again", async () => {
    const client = visitor(stack);
    await until(async () => (await client.outcome()) && Math.min(...client.asked()) > 1, "a second look-up");
    assert.deepEqual(failures(stack), []);
    // A call still queued would count against the next case's pause.
    await stack.heartbeats(1);
  });

  test("a service's own limit stops the calls for a minute", async () => {
    const said = await untilBothFail(stack, {
      proxycheck: () => [429, { status: "denied", message: "Queries exhausted" }],
      neutrino: () => [400, { "api-error": 2, "api-error-msg": "DAILY API LIMIT EXCEEDED" }],
    });
    assert.deepEqual(said, { causes: ["rate-limited", "rate-limited"], pauses: [60, 60] });
    await assertNoMoreCalls(stack);
  });
});

const HARSH = { signals: { anonymiser: 100 } };

withServices("reputation, on a budget", { each: { per_day: 5 }, scoring: HARSH }, (test, stack) => {
  test("a VPN or a Tor exit is challenged and never blocked for it, whatever its points", async () => {
    for (const says of [
      { proxycheck: { proxy: "yes", type: "VPN", risk: 66 } },
      { neutrino: { "is-listed": true, "is-tor": true, "is-vpn": true, "list-count": 2 } },
    ]) {
      const client = visitor(stack, says);
      await untilSignals(client, "anonymiser");
      assert.deepEqual([await client.outcome(), await client.outcome("/", SUSPECT)], ["challenge", "challenge"]);
    }
  });

  test("both workers together make per_day calls and no more", async () => {
    await onEveryWorker(() => visitor(stack).outcome());
    for (const name of SERVICES) {
      await stack.event(({ event, service }) => event === "reputation-budget-spent" && service === name);
      await until(() => stack[name].calls.length >= 5, "the last call");
    }
    await assertNoMoreCalls(stack);
    assert.deepEqual(
      SERVICES.map((name) => stack[name].calls.length),
      [5, 5],
    );
  });
});
