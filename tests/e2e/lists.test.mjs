/** Address lists from a URL, and CrowdSec's stream of decisions, against stand-ins. */
import assert from "node:assert/strict";
import { BROWSER, Client, CURL } from "../support/client.mjs";
import { withStandIns } from "../support/outside.mjs";
import { nextTick, onEveryWorker, until } from "../support/stack.mjs";
import { startStandIn } from "../support/stand-in.mjs";

const KEY = "list-key-1";

/** Ends `cases` with a look at all that they made the proxy log. */
function withLists(title, prepare, cases) {
  withStandIns(title, prepare, (test, stack) => {
    cases(test, stack);
    test("the key is not in the log", () => {
      assert.ok(stack.events().some(({ event }) => event === "list-failed"));
      assert.deepEqual(
        stack.lines.filter((line) => line.includes(KEY)),
        [],
      );
    });
  });
}

const from = (stack, address, headers = BROWSER) => new Client(stack, { ...headers, "x-forwarded-for": address });

/** What the workers do with an address: Stile's action, or the status. Two values if they disagree. */
async function outcome(stack, address, headers) {
  const replies = await onEveryWorker(() => from(stack, address, headers).send("/"));
  return [...new Set(replies.map(({ action, status }) => action ?? status))].join();
}

const becomes = (stack, address, wanted, headers) =>
  until(async () => (await outcome(stack, address, headers)) === wanted, `${wanted} for ${address}`);

const logged = (stack, kind, name) => stack.event(({ event, list }) => event === kind && list === `lists.${name}`);

/** The same three entries, under each list's own prefix. */
const SPELLINGS = {
  clean: (n) => `46.${n}.1.0/24\n46.${n}.3.7\n2a00:${n}::/32\n`,
  bom: (n) => `\ufeff${SPELLINGS.clean(n)}`,
  crlf: (n) => SPELLINGS.clean(n).replaceAll("\n", "\r\n"),
  comments: (n) => `# Title\n\n46.${n}.1.0/24 ; SBL1\n  46.${n}.3.7 # one\n# 46.${n}.2.0/24\n\n2a00:${n}::/32`,
  "host-bits": (n) => `46.${n}.1.77/24\n46.${n}.3.7/32\n2a00:${n}::5/32\n`,
  "bad-line": (n) => SPELLINGS.clean(n).replace("\n", `\n46.${n}.2.300\n`),
};

/** What a refresh meets after one good download, and the cause in the log. No body here may take effect. */
const FAULTS = {
  empty: [() => [200, ""], /empty/],
  "only-comments": [() => [200, "# Nothing today\n"], /no entry/],
  denied: [(entry) => [403, entry], /status 403/],
  "rate-limited": [(entry) => [429, entry], /status 429/],
  broken: [(entry) => [500, entry], /status 500/],
  malformed: [(entry) => [200, `<html>\n<body>\n${entry}\n</body>\n</html>`], /a web page/],
  truncated: [(entry) => [200, `{"prefixes":["${entry}",`], /truncated/],
  oversized: [(entry) => [200, `${entry}\n`.padEnd(17 << 20, "#")], /over 16 MB/],
};

/** Every other /24, so that none merge. */
const LARGE = 200_000;
const nth = (index, host) => `${11 + (index >> 15)}.${(index >> 7) & 255}.${(index & 127) * 2}.${host}`;

function latch() {
  const made = {};
  made.promise = new Promise((resolve) => Object.assign(made, { resolve }));
  return made;
}

async function prepareLists() {
  const [slow, recovery, large] = [latch(), latch(), latch()];
  const ok = (body) => () => [200, body];
  const held =
    ({ promise }, body) =>
    () =>
      promise.then(ok(body));
  // Each list's replies in turn. The last is repeated.
  const scripts = {
    slow: [held(slow, "48.1.0.0/16")],
    large: [held(large, Array.from({ length: LARGE }, (_, index) => `${nth(index, 0)}/24\n`).join(""))],
    moved: [() => [302, "", { location: "/elsewhere" }]],
    friends: [ok("48.4.0.0/16")],
    doubtful: [ok("48.5.0.0/16")],
  };
  for (const [n, [name, spell]] of Object.entries(SPELLINGS).entries()) scripts[name] = [ok(spell(n))];
  for (const [n, [name, [fail]]] of Object.entries(FAULTS).entries())
    scripts[name] = [ok(`47.${n}.1.0/24`), () => fail(`47.${n}.2.0/24`), held(recovery, `47.${n}.3.0/24`)];

  const server = await startStandIn(({ url }) => {
    const script = scripts[url.slice(1).split("?")[0]] ?? [ok("48.3.0.0/16")];
    return (script.length > 1 ? script.shift() : script[0])();
  });
  const vanishing = await startStandIn(ok("48.2.0.0/16"));
  const lists = { absent: { url: `${vanishing.url}/?key=${KEY}`, action: "block", refresh_seconds: 1 } };
  for (const name of Object.keys(scripts))
    lists[name] = {
      url: `${server.url}/${name}?key=${KEY}`,
      action: "block",
      refresh_seconds: name in FAULTS ? 1 : 3600,
    };
  lists.friends.action = "allow";
  delete lists.doubtful.action;
  return {
    policy: { lists },
    standIns: [server, vanishing],
    downloads: (name) => server.calls.filter(({ url }) => url.startsWith(`/${name}?`)).length,
    release: { slow: slow.resolve, recovery: recovery.resolve, large: large.resolve },
    vanish: vanishing.stop,
  };
}

withLists("lists", prepareLists, (test, stack) => {
  test("requests finish while a download is unanswered, and the list counts once it comes", async () => {
    await until(() => stack.downloads("slow"), "the download");
    assert.equal(await outcome(stack, "48.1.0.1"), "200");
    stack.release.slow();
    await becomes(stack, "48.1.0.2", "block");
  });

  test("a list challenges unless it says otherwise, and may allow", async () => {
    await becomes(stack, "48.5.0.1", "challenge");
    await becomes(stack, "48.4.0.1", "200", CURL);
    assert.equal(await outcome(stack, "48.6.0.1", CURL), "block");
  });

  test("a redirect is followed", async () => {
    await becomes(stack, "48.3.0.1", "block");
    assert.equal((await logged(stack, "list-loaded", "moved")).entries, 1);
  });

  for (const [n, name] of Object.keys(SPELLINGS).entries()) {
    test(`${name}: one download gives both workers the same three entries`, async () => {
      const { entries, skipped } = await logged(stack, "list-loaded", name);
      const complaint = name === "bad-line" ? `line 2: "46.${n}.2.300" is not an address or a CIDR range` : null;
      assert.deepEqual([entries, skipped], [3, complaint]);
      await becomes(stack, `46.${n}.1.0`, "block");
      for (const [action, addresses] of [
        ["block", [`46.${n}.1.255`, `46.${n}.3.7`, `2a00:${n}:ffff::1`]],
        [undefined, [`46.${n}.0.255`, `46.${n}.2.0`, `46.${n}.3.8`, `2a01:${n}::1`]],
      ]) {
        for (const address of addresses) assert.equal((await from(stack, address).send("/")).action, action, address);
      }
      assert.equal(stack.downloads(name), 1);
    });
  }

  for (const [n, [name, [, cause]]] of Object.entries(FAULTS).entries()) {
    test(`${name}: the failure is logged, and the last good list stays`, async () => {
      assert.match((await logged(stack, "list-failed", name)).cause, cause);
      // By the retry, every worker would have copied a change.
      await until(() => stack.downloads(name) > 2, "a retry");
      assert.deepEqual([await outcome(stack, `47.${n}.1.1`), await outcome(stack, `47.${n}.2.1`)], ["block", "200"]);
    });
  }

  test("after a failure, the next good download replaces the list", async () => {
    stack.release.recovery();
    for (const n of Object.keys(FAULTS).keys()) {
      await becomes(stack, `47.${n}.3.1`, "block");
      assert.equal(await outcome(stack, `47.${n}.1.2`), "200");
    }
  });

  test("with its server gone, the last good list stays", async () => {
    await becomes(stack, "48.2.0.1", "block");
    stack.vanish();
    assert.match((await logged(stack, "list-failed", "absent")).cause, /no answer|status 503/);
    assert.deepEqual([await outcome(stack, "48.2.0.2"), await outcome(stack, "48.6.0.2")], ["block", "200"]);
  });

  test("200,000 ranges load", async () => {
    stack.release.large();
    assert.equal((await logged(stack, "list-loaded", "large")).entries, LARGE);
    for (const index of [0, LARGE / 2, LARGE - 1]) await becomes(stack, nth(index, 9), "block");
    for (const address of ["11.0.1.9", nth(LARGE, 9)]) assert.equal(await outcome(stack, address), "200");
  });
});

const STREAM = "/v1/decisions/stream";
const STARTUP = `${STREAM}?startup=true`;

const decision = (id, value, type = "ban", duration = "3h59m10.5s") => {
  const scope = value.includes("/") ? "Range" : "Ip";
  return { id, origin: "cscli", scenario: "manual", scope, type, value, duration };
};
const ACTIVE = [decision(1, "49.1.0.0/16"), decision(2, "49.2.0.1"), decision(3, "49.3.0.0/16", "captcha")];

/** Every poll is held until a case answers it, so each request here is made with a call unanswered or due. */
async function prepareCrowdsec() {
  const waiting = [];
  const server = await startStandIn((call) => new Promise((answer) => waiting.push({ ...call, answer })));
  const poll = () => until(() => waiting[0], "a poll");
  return {
    policy: { crowdsec: { url: server.url, key: { env: "CROWDSEC_KEY" }, refresh_seconds: 1 } },
    env: { CROWDSEC_KEY: KEY },
    standIns: [server],
    server,
    poll,
    answer: (...reply) => poll().then(() => waiting.shift().answer(reply)),
  };
}

withLists("CrowdSec", prepareCrowdsec, (test, stack) => {
  const failures = () => stack.events().filter(({ event, list }) => event === "list-failed" && list === "crowdsec");

  test("requests finish while the first poll is unanswered, and then its bans and captchas count", async () => {
    const { url, headers } = await stack.poll();
    assert.deepEqual([url, headers["x-api-key"]], [STARTUP, KEY]);
    assert.equal(await outcome(stack, "49.1.0.1"), "200");
    await stack.answer(200, { new: ACTIVE, deleted: null });
    await becomes(stack, "49.1.0.2", "block");
    await becomes(stack, "49.3.0.1", "challenge");
    assert.deepEqual([await outcome(stack, "49.2.0.1"), await outcome(stack, "49.2.0.2")], ["block", "200"]);
  });

  test("a new decision is added, and a deleted one lifted", async () => {
    await stack.answer(200, { new: [decision(4, "49.4.0.0/16")], deleted: [] });
    await becomes(stack, "49.4.0.1", "block");
    await stack.answer(200, { new: null, deleted: [decision(4, "49.4.0.0/16", "ban", "-2s")] });
    await becomes(stack, "49.4.0.2", "200");
    assert.equal(await outcome(stack, "49.1.0.3"), "block");
  });

  test("a reply with no changes changes nothing, and only one worker polls", async () => {
    await stack.answer(200, { new: null, deleted: null });
    await stack.poll();
    // A whole period lies between two heartbeats, so a second poller would have been due.
    await stack.heartbeats(2);
    await nextTick(stack);
    assert.deepEqual(
      stack.server.calls.map(({ url }) => url),
      [STARTUP, STREAM, STREAM, STREAM, STREAM],
    );
    assert.deepEqual([await outcome(stack, "49.1.0.4"), failures()], ["block", []]);
  });

  for (const [n, [kind, reply, cause]] of [
    ["an empty", [200, ""], /empty/],
    ["a denied", [403, { message: `${KEY} is forbidden` }], /status 403/],
    ["a rate-limited", [429, ""], /status 429/],
    ["a malformed", [200, JSON.stringify({ deleted: ACTIVE, new: ACTIVE }).slice(0, -9)], /malformed/],
  ].entries()) {
    test(`${kind} reply keeps the decisions, and the next poll asks for everything`, async () => {
      const known = failures().length;
      await stack.answer(...reply);
      assert.match((await until(() => failures()[known], "a failure")).cause, cause);
      assert.equal((await stack.poll()).url, STARTUP);
      assert.deepEqual([await outcome(stack, `49.1.1.${n}`), await outcome(stack, `50.${n}.0.1`)], ["block", "200"]);
      await stack.answer(200, { new: [...ACTIVE, decision(10 + n, `50.${n}.0.0/16`)], deleted: [] });
      await becomes(stack, `50.${n}.0.2`, "block");
      // What the last full reply had and this one lacks is gone.
      assert.equal(await outcome(stack, `50.${Math.abs(n - 1)}.0.3`), "200");
    });
  }

  test("a first reply with 200,000 decisions, and as many that have expired, is read", async () => {
    const known = failures().length;
    await stack.answer(429, "");
    const ban = (left) => (_, index) => decision(100 + index, nth(index, left ? 7 : 8), "ban", left ? "4h" : "-4h");
    const [active, expired] = [true, false].map((left) => Array.from({ length: LARGE - 3 }, ban(left)));
    await stack.answer(200, { deleted: expired, new: [...ACTIVE, ...active] });
    const isRead = async () => (await outcome(stack, nth(LARGE - 4, 7))) === "block";
    await until(async () => failures()[known + 1] ?? (await isRead()), "the last decision", 100_000);
    assert.deepEqual(failures().slice(known + 1), []);
    assert.equal(await outcome(stack, nth(5, 8)), "200");
  });

  test("with the server gone, the decisions stay", async () => {
    const known = failures().length;
    stack.server.stop();
    assert.match((await until(() => failures()[known], "a failure")).cause, /no answer|status 503/);
    assert.deepEqual([await outcome(stack, "49.1.2.1"), await outcome(stack, "49.9.0.1")], ["block", "200"]);
  });
});
