/** The hidden link, its line in robots.txt, and the bans that follow offences. */
import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { BROWSER, CHROME, Client, CURL, GOOGLEBOT } from "../support/client.mjs";
import { arrived, assertAccessible, inBrowser } from "../support/driven.mjs";
import { nextTick, onEachHost, until } from "../support/stack.mjs";

const RULE = "Disallow: /.stile/pages/\n";
const FILE = "User-agent: Googlebot\nDisallow: /drafts\n\nUser-agent: *\nAllow: /\n";
const AMENDED = `User-agent: Googlebot\n${RULE}Disallow: /drafts\n\nUser-agent: *\n${RULE}Allow: /\n`;
const PLAIN = { "content-type": "text/plain" };
const HTML = { "content-type": "text/html" };

const whole = (status, headers, body) => (response) =>
  response.writeHead(status, { ...headers, "content-length": body.length }).end(body);
const inPieces = (status, headers, body) => (response) =>
  response
    .writeHead(status, headers)
    .write(body.slice(0, 15), () => setTimeout(() => response.end(body.slice(15)), 20));

/** By the query, so that one upstream stands for several sites. */
const ROBOTS = {
  file: whole(200, PLAIN, FILE),
  chunked: inPieces(200, PLAIN, FILE),
  compressing: (response, { headers }) =>
    (/gzip/.test(headers["accept-encoding"])
      ? whole(200, { ...PLAIN, "content-encoding": "gzip" }, gzipSync(FILE))
      : whole(200, PLAIN, FILE))(response),
  missing: whole(404, HTML, "<h1>There is no such page</h1>"),
  "missing-chunked": inPieces(404, HTML, "<h1>There is no such page</h1>"),
  broken: whole(503, PLAIN, "Try later"),
};

const LINKS =
  '<!doctype html><html lang="en"><head><title>Upstream</title><link rel="icon" href="data:,"></head><body><main><h1>Upstream</h1><p><a href="/first">First</a></p><p><a href="/second">Second</a></p></main></body></html>';

const routes = {
  "/robots.txt": (request, response) => ROBOTS[request.url.split("?")[1]](response, request),
  "/links": (_, response) => whole(200, HTML, LINKS)(response),
};

const LINK = /<a href="(\/\.stile\/pages\/\w+)" rel="nofollow">/;
const linkFor = async (client) => (await client.send("/")).text.match(LINK)[1];
const FOLLOWED = { "sec-fetch-site": "same-origin" };

async function assertHarmless(client, link, extra) {
  const { status, headers } = await client.send(link, { ...FOLLOWED, ...extra });
  assert.deepEqual([status, headers["set-cookie"]], [404, undefined], JSON.stringify(extra));
  assert.equal((await client.send("/")).status, 200);
}

async function reasonFor(client) {
  const { status, headers } = await client.send("/");
  assert.equal(status, 403);
  return (await client.stack.event(({ reference }) => reference === headers["x-stile-reference"])).reason;
}

const policy = {
  trap: { link: true },
  crawlers: { google: { ranges: ["127.200.0.0/16"] } },
  // The first ban ends at once, and the second outlasts the case.
  rate_limit: { requests: 30, window_seconds: 600, ban_seconds: 1 },
  bans: { growth: 100, max_seconds: 90 },
  challenge: { difficulty: 4 },
};

onEachHost(
  "the hidden link and bans",
  policy,
  (test, stack) => {
    const robots = (kind) => new Client(stack, { ...CURL, "accept-encoding": "gzip" }).send(`/robots.txt?${kind}`);
    const bansOf = ({ address }) => stack.events().filter((line) => line.event === "ban" && line.address === address);

    for (const kind of ["file", "chunked", "compressing"]) {
      test(`robots.txt disallows the link in every group (${kind})`, async () => {
        const { status, text } = await robots(kind);
        assert.deepEqual([status, text], [200, AMENDED]);
      });
    }

    for (const kind of ["missing", "missing-chunked"]) {
      test(`a site with no robots.txt is given one (${kind})`, async () => {
        const { status, headers, text } = await robots(kind);
        assert.deepEqual([status, text.trim()], [200, `User-agent: *\n${RULE}`.trim()]);
        assert.match(headers["content-type"], /^text\/plain/);
      });
    }

    test("an error in place of robots.txt is passed on", async () => {
      const { status, text } = await robots("broken");
      assert.deepEqual([status, text], [503, "Try later"]);
    });

    test("following the link blocks that client, with or without its cookie, but not its neighbour", async () => {
      const client = new Client(stack);
      const link = await linkFor(client);
      const { status, action } = await client.send(link, FOLLOWED);
      assert.deepEqual([status, action], [403, "block"]);
      assert.equal(stack.origin.find(link), undefined);
      assert.equal((await client.send("/")).action, "block");
      assert.equal(await reasonFor(new Client(stack, BROWSER, client.address)), "trap");
      const neighbour = new Client(stack, { ...BROWSER, "user-agent": `${CHROME} Edg/140.0.0.0` }, client.address);
      assert.equal((await neighbour.send("/")).status, 200);
      assert.deepEqual(bansOf(client), []);
    });

    test("following the link ends a browser's pass", async () => {
      const client = new Client(stack);
      const { challenge } = JSON.parse((await client.send("/.stile/session")).text);
      await client.answer(challenge);
      assert.equal((await client.told("/"))["x-stile-verdict"], "browser");
      const pass = client.cookie;
      await client.send(await linkFor(client), FOLLOWED);
      client.cookie = pass;
      assert.equal(await reasonFor(client), "trap");
    });

    test("a prefetch never trips it", async () => {
      const client = new Client(stack);
      const link = await linkFor(client);
      for (const extra of [
        { "sec-purpose": "prefetch" },
        { "sec-purpose": "prefetch;prerender" },
        { purpose: "prefetch" },
        { "x-purpose": "preview" },
        { "x-moz": "prefetch" },
      ])
        await assertHarmless(client, link, extra);
      assert.equal((await client.send(link, FOLLOWED)).action, "block", "the link was a live one");
    });

    test("a good bot never trips it, verified or merely welcome", async () => {
      const as = (agent, address) => new Client(stack, { "user-agent": agent, accept: "text/html" }, address);
      for (const bot of [
        as(GOOGLEBOT, "127.200.0.1"),
        as("Slackbot-LinkExpanding 1.0 (+https://api.slack.com/robots)"),
      ])
        await assertHarmless(bot, await linkFor(bot), { "sec-fetch-site": undefined });
    });

    test("a link planted on another site, or made for another client, never trips it", async () => {
      const client = new Client(stack);
      const own = await linkFor(client);
      for (const site of ["cross-site", "same-site"]) await assertHarmless(client, own, { "sec-fetch-site": site });
      const elsewhere = new Client(stack);
      const neighbour = new Client(stack, { ...BROWSER, "user-agent": `${CHROME} Edg/140.0.0.0` }, client.address);
      for (const other of [elsewhere, neighbour]) {
        await assertHarmless(client, await linkFor(other));
        assert.equal((await other.send("/")).status, 200);
      }
      await assertHarmless(client, "/.stile/pages/0000000000000000");
    });

    test("in Chromium the link is not read out, focused or fetched", () =>
      inBrowser({}, async (page, context) => {
        const asked = [];
        context.on("request", (request) => asked.push(new URL(request.url()).pathname));
        const response = await page.goto(`${stack.url}/links`);
        await arrived(page);
        const [, link] = (await response.text()).match(LINK);

        const { nodes } = await (await context.newCDPSession(page)).send("Accessibility.getFullAXTree");
        assert.deepEqual(
          nodes.filter(({ role }) => role?.value === "link").map(({ name }) => name.value),
          ["First", "Second"],
        );
        // What prefetching libraries and extensions look through.
        assert.equal(await page.evaluate(() => document.links.length), 2);
        const focused = new Set();
        for (let presses = 0; presses < 6; presses++) {
          await page.keyboard.press("Tab");
          focused.add(await page.evaluate(() => document.activeElement.getAttribute("href")));
        }
        assert.deepEqual([...focused].filter(Boolean), ["/first", "/second"]);
        await assertAccessible(page);

        await page.waitForFunction(() => window.Stile?.getResult());
        assert.ok(asked.includes("/.stile/stile.js") && !asked.includes(link), `${asked}`);
        assert.ok(!stack.events().some(({ path }) => path === link));
      })());

    test("a repeat offender's whole address is banned, for longer each time, and the log keeps the reason", async () => {
      const client = new Client(stack);
      const link = await linkFor(client);
      await until(async () => (await client.send(link, FOLLOWED)) && bansOf(client).length >= 2, "a second ban");
      assert.deepEqual(
        bansOf(client).map(({ reason, count, seconds }) => [reason, count, seconds]),
        [
          ["trap", 1, 1],
          ["trap", 2, 90],
        ],
      );
      const neighbour = new Client(stack, { ...BROWSER, "user-agent": `${CHROME} Edg/140.0.0.0` }, client.address);
      // The other worker reads the ban list on its tick.
      await nextTick(stack);
      assert.equal(await reasonFor(neighbour), "banned");
      assert.equal((await new Client(stack).send("/")).status, 200);
    });

    test("going on past the rate limit is banned under its own reason", async () => {
      const client = new Client(stack);
      await client.served("/a.css", 3 * policy.rate_limit.requests + 1);
      const { reason, count } = await until(() => bansOf(client)[0], "a ban");
      assert.deepEqual([reason, count], ["rate-limit", 1]);
    });
  },
  { routes },
);
