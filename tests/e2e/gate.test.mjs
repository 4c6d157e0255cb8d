/** What reaches the upstream, and what it is told. */
import assert from "node:assert/strict";
import { BROWSER, Client, CURL, GOOGLEBOT, SUSPECT } from "../support/client.mjs";
import { onEachHost, until } from "../support/stack.mjs";

const AS_IMAGE = { accept: "image/*", "sec-fetch-mode": "no-cors", "sec-fetch-dest": "image" };

onEachHost("the shipped configuration", undefined, (test, stack) => {
  test("curl is blocked, with a reference that is in the log", async () => {
    const client = new Client(stack, CURL);
    const { status, action, headers, text } = await client.send("/for-curl");
    assert.deepEqual([status, action, headers["cache-control"]], [403, "block", "no-store"]);
    assert.equal(stack.origin.find("/for-curl"), undefined);
    const line = await stack.event(({ reference }) => reference && text.includes(reference));
    assert.deepEqual(
      [line.address, line.verdict, line.score, line.signals],
      [client.address, "bot", 100, ["declared-bot"]],
    );
  });

  test("a browser goes through, tagged, and its own x-stile headers do not", async () => {
    const forged = { "X-Stile-Verdict": "human", "x-stile-signals": "x", "x-stile-more": "x", x_stile_score: "x" };
    const told = Object.entries(await new Client(stack).told("/", forged)).filter(([name]) => name.includes("stile"));
    // nginx lets a filter empty a header, but not remove it.
    const emptied = stack.host === "nginx" ? { "x-stile-more": "" } : {};
    assert.deepEqual(Object.fromEntries(told), { "x-stile-verdict": "unverified", "x-stile-score": "0", ...emptied });
  });

  test("a forged header gains nothing by being repeated", async () => {
    const told = await new Client(stack).told("/", { "x-stile-verdict": ["human", "human"] });
    assert.equal(told?.["x-stile-verdict"], stack.host === "nginx" ? undefined : "unverified");
  });

  test("a forged header cannot hide behind a hundred others", async () => {
    const padding = Object.fromEntries(Array.from({ length: 110 }, (_, index) => [`x-pad-${index}`, "1"]));
    const { status } = await new Client(stack).send("/padded", { ...padding, "x-stile-more": "x" });
    // nginx shows a filter only the first hundred.
    assert.deepEqual(
      [status, stack.origin.find("/padded")?.headers["x-stile-more"]],
      [stack.host === "nginx" ? 431 : 200, undefined],
    );
  });

  test("headers that contradict the browser earn a click challenge", async () => {
    assert.equal((await new Client(stack, SUSPECT).offer("/")).kind, "click");
  });

  test("a browser's exact headers earn ten pages and no more", async () => {
    const scraper = new Client(stack);
    assert.equal((await scraper.told("/"))["x-stile-verdict"], "unverified");
    assert.equal(await scraper.served("/", 15), 9);
    assert.equal((await scraper.send("/")).action, "challenge");
  });

  test("the allowance is exact across workers, and spares a pass holder", async () => {
    const client = new Client(stack);
    const replies = await Promise.all(Array.from({ length: 60 }, () => client.send("/")));
    assert.equal(replies.filter(({ status }) => status === 200).length, 10);
    const neighbour = new Client(stack, BROWSER, client.address);
    await neighbour.earn("/");
    assert.equal(await neighbour.served("/", 5), 5);
    assert.equal(await client.served("/", 1), 0);
  });

  test("pages count even when they are asked for as images", async () => {
    assert.equal(await new Client(stack).served("/a.png", 40, AS_IMAGE), 40);
    assert.equal(await new Client(stack).served("/page", 40, AS_IMAGE), 10);
  });

  test("a search engine may read, as unverified", async () => {
    const told = await new Client(stack, { "user-agent": GOOGLEBOT }).told("/");
    assert.deepEqual([told["x-stile-verdict"], told["x-stile-signals"]], ["unverified", "declared-bot"]);
  });
});

const ROUTED = {
  challenge: { difficulty: 8 },
  routes: [
    { path_prefix: "/private/", mode: "gate" },
    { path_regex: "^/report/\\d+$", mode: "gate" },
    { host: "gated.test", mode: "gate" },
    { path_prefix: "/git/", mode: "off" },
    { path_prefix: "/watched/", mode: "observe" },
  ],
  deny: ["127.9.0.0/16"],
  allow: ["127.9.9.9"],
  crawlers: { google: { ranges: ["127.8.0.0/16"] } },
  rate_limit: { requests: 60 },
};

onEachHost("routes", ROUTED, (test, stack) => {
  test("no spelling of a gated path reaches the upstream", async () => {
    const before = stack.origin.requests.length;
    for (const path of [
      ...["/private/a", "/private", "//private/a", "/./private/a", "/x/../private/a", "/%70rivate/a", "/private%2Fa"],
      ...[
        "/x/%2e%2e/private/a",
        "/x/..%2fprivate/a",
        "/%2570rivate/a",
        "/PRIVATE/a",
        "/private;x/a",
        "/x/..;/private/a",
      ],
      ...["/\\private/a", "/x\\..\\private/a", "/private/../git/a", "/git/../private/a", "/git/%2e%2e/private/a"],
      ...["/.well-known/../private/a", "/.stile/../private/a", "/robots.txt/../private/a", "/private/a?/robots.txt"],
      ...["/private/feed", "/private/%ff", "//x/private/a", `${stack.url}/private/a`, "http://gated.test/a"],
      ...["/report/7/", "/report/7%00", "/report/%37", "/report/7;x", "/report/7#x"],
    ]) {
      const { status } = await new Client(stack).send(path);
      assert.ok([400, 403, 404].includes(status), `${path} got ${status}`);
    }
    assert.equal(stack.origin.requests.length, before);
  });

  test("a host is gated however it is written", async () => {
    for (const host of ["gated.test", "GATED.test:8080", "gated.test."]) {
      assert.equal((await new Client(stack).send("/", { host })).action, "challenge", host);
    }
  });

  test("observe tags a bot and says what would have happened", async () => {
    const told = await new Client(stack, CURL).told("/watched/a");
    assert.deepEqual([told["x-stile-verdict"], told["x-stile-score"]], ["bot", "100"]);
    assert.equal((await stack.event(({ path }) => path === "/watched/a")).would, "block");
  });

  test("the allow and deny lists decide", async () => {
    assert.equal((await new Client(stack, BROWSER, "127.9.1.1").send("/")).action, "block");
    assert.equal((await new Client(stack, CURL, "127.9.9.9").send("/private/a")).status, 200);
  });

  test("a fast address is throttled, and banned if it goes on", async () => {
    const client = new Client(stack);
    assert.equal(await client.served("/a.png", 60), 60);
    const { status, action, headers } = await client.send("/a.png");
    assert.deepEqual([status, action, headers["cache-control"]], [429, "throttle", "no-store"]);
    assert.ok(headers["retry-after"] >= 1 && headers["retry-after"] <= 60);
    await client.served("/a.png", 120);
    assert.equal((await client.send("/a.png")).action, "block");
  });

  test("a feed reader that starts with Mozilla gets the feed, even behind a gate", async () => {
    const reader = new Client(stack, {
      "user-agent": "Mozilla/5.0 (compatible; Miniflux/2.2; +https://miniflux.app)",
      host: "gated.test",
    });
    for (const path of [
      "/feed/",
      "/rss.xml",
      "/robots.txt",
      "/sitemap.xml",
      "/.well-known/security.txt",
      "/favicon.ico",
    ]) {
      assert.equal((await reader.send(path)).status, 200, path);
    }
  });

  test("git works on an opened route, with no Accept and no forged tags", async () => {
    const git = new Client(stack, { "user-agent": "git/2.47.0" });
    assert.equal((await git.told("/git/info/refs", { "x-stile-verdict": "human" }))["x-stile-verdict"], undefined);
    assert.equal((await git.send("/git/git-upload-pack", {}, "POST", "0000")).status, 200);
  });

  test("a download tool that is challenged sees a failing status", async () => {
    const { status, action } = await new Client(stack).send("/private/release.tar.gz", { accept: "*/*" });
    assert.deepEqual([status, action], [403, "challenge"]);
  });

  test("Googlebot from another address is a bot", async () => {
    const headers = { "user-agent": GOOGLEBOT };
    assert.equal((await new Client(stack, headers, "127.8.1.1").told("/private/a"))["x-stile-verdict"], "good-bot");
    assert.equal((await new Client(stack, headers).send("/")).action, "block");
  });
});

onEachHost("a surge", { surge: { pages: 30, hold_seconds: 3, window_seconds: 60 } }, (test, stack) => {
  test("a wide crawl gates the site until it ends", async () => {
    for (let address = 0; address < 30; address++) await new Client(stack).send("/");
    await stack.event(({ event }) => event === "surge-begins");
    // Asking for pages would be a crawl of its own, and keep the surge going.
    const askForImage = () => new Client(stack).send("/a.png", AS_IMAGE);
    await until(async () => (await askForImage()).action === "challenge", "the gate");
    await stack.event(({ event }) => event === "surge-ends");
    await until(async () => (await askForImage()).status === 200, "the gate to lift");
  });
});
