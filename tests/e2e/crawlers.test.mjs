/** Crawlers known by their address or their signature, and what the policy gives each kind. */
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { after } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { BROWSER, CHROME, Client, GOOGLEBOT } from "../support/client.mjs";
import { makeSigner } from "../support/signing.mjs";
import { onEachHost, until } from "../support/stack.mjs";
import { makeCertificate, startStandIn } from "../support/stand-in.mjs";

const BINGBOT = "Mozilla/5.0 (compatible; bingbot/2.0; +http://www.bing.com/bingbot.htm)";
const GPTBOT = "Mozilla/5.0 AppleWebKit/537.36 (KHTML, like Gecko; compatible; GPTBot/1.2; +https://openai.com/gptbot)";
const CHATGPT =
  "Mozilla/5.0 AppleWebKit/537.36 (KHTML, like Gecko); compatible; ChatGPT-User/1.0; +https://openai.com/bot";
const CLAUDEBOT = "Mozilla/5.0 (compatible; ClaudeBot/1.0; +claudebot@anthropic.com)";
const SLACKBOT = "Slackbot-LinkExpanding 1.0 (+https://api.slack.com/robots)";
const FEEDLY = "Feedly/1.0 (+http://www.feedly.com/fetcher.html; 3 subscribers)";
const named = (name) => `Mozilla/5.0 (compatible; ${name}/1.0; +https://bots.example/)`;

const program = (stack, agent, address) => new Client(stack, { "user-agent": agent, accept: "*/*" }, address);
const verdict = async (client, path = "/") => (await client.told(path))?.["x-stile-verdict"];

/** Asks for a page under a path of its own, and returns the reply with the line that was logged for it. */
async function ask(client, folder = "/", headersFor = () => ({})) {
  const path = folder + randomBytes(6).toString("hex");
  const reply = await client.send(path, headersFor(path));
  const logged = await client.stack.event((event) => event.event === "decision" && event.path === path);
  assert.equal(Boolean(client.stack.origin.find(path)), reply.status === 200, "only what is served reaches the site");
  return { ...logged, ...reply, outcome: [reply.status, logged.action, logged.reason, logged.verdict] };
}

const VERIFIED = [200, "forward", "crawler", "good-bot"];
const WELCOMED = [200, "forward", "welcome-agent", "unverified"];
const SCORED_OUT = [403, "block", "score", "bot"];

/** Each try has its own connection, so that this many do not all go to one worker. */
const onEveryWorker = (look, what) =>
  until(async () => (await Promise.all(Array.from({ length: 24 }, look))).every(Boolean), what);

const SITE = "site.test";
const signed = (signer, options) => (path) => ({ host: SITE, ...signer.headers(SITE, path, options) });

const certificate = makeCertificate("localhost");
const prefixes = (range) => [200, { creationTime: "2026-01-01T00:00:00.000000", prefixes: [{ ipv4Prefix: range }] }];
const directoryOf = ({ jwk }) => [
  200,
  { keys: [jwk] },
  { "content-type": "application/http-message-signatures-directory+json" },
];

const TAGS =
  '<title>A story</title><meta property="og:title" content="A story"><meta property="og:image" content="/a.png">';
const ARTICLE = `<!doctype html><html><head>${TAGS}<script>const text = "Members only";</script></head><body><p>Members only</p>${randomBytes(100_000).toString("hex")}</body></html>`;

/** Answers whatever was asked for, as some servers do. In pieces, the first cuts fall inside the head. */
const article =
  ({ gzip, pieces }) =>
  async (_, response) => {
    const bytes = gzip ? gzipSync(ARTICLE) : Buffer.from(ARTICLE);
    response.writeHead(200, {
      "content-type": "text/html; charset=utf-8",
      "cache-control": "public, max-age=600",
      ...(gzip && { "content-encoding": "gzip" }),
      ...(!pieces && { "content-length": bytes.length }),
    });
    const cut = pieces ? 300 : 0;
    for (let at = 0; at < cut; at += 30) await sleep(2, response.write(bytes.subarray(at, at + 30)));
    response.end(bytes.subarray(cut));
  };
const ARTICLES = {
  "/members/plain": article({}),
  "/members/chunked": article({ pieces: true }),
  "/members/gzipped": article({ gzip: true }),
  "/members/gzipped-chunked": article({ gzip: true, pieces: true }),
};

const gated = { routes: [{ path_prefix: "/members", mode: "gate" }], log: { decisions: "all" } };

const steadyList = await startStandIn(() => prefixes("127.202.0.0/16"));
const shopper = makeSigner("https://localhost:9");

onEachHost(
  "crawlers with known ranges and keys",
  {
    ...gated,
    crawlers: {
      google: { ranges: ["127.200.0.0/16"] },
      "google-fetchers": { ranges: ["127.201.0.0/16"] },
      bing: { urls: [`${steadyList.url}/bingbot.json`] },
      openai: { ranges: ["127.203.0.0/16"] },
      anthropic: { ranges: ["127.204.0.0/16"] },
      ClaudeBot: { action: "allow" },
      ArchiveBot: { ranges: ["127.205.0.0/16"], action: "limit", pages: 3 },
      YandexBot: { action: "block" },
      Pingdom: { action: "allow" },
      SeznamBot: { action: "challenge" },
      shopper: { signature_agent: shopper.agent, keys: [shopper.jwk] },
    },
    bots: { monitor: "block", scraper: "challenge", headless: "allow", tool: "limit" },
    allowance: { claimed_pages: 8 },
    challenge: { difficulty: 4 },
  },
  (test, stack) => {
    test("the real Googlebot is a good bot, past any allowance and behind a gate", async () => {
      const google = program(stack, GOOGLEBOT, "127.200.0.1");
      const { outcome, crawler, category } = await ask(google, "/members/");
      assert.deepEqual([outcome, crawler, category], [VERIFIED, "google", "search"]);
      assert.equal(await verdict(google), "good-bot");
      assert.equal(await google.served("/", 70), 70);
    });

    test("Googlebot from an address that is not Google's is a bot", async () => {
      const forwarded = () => ({ "x-forwarded-for": "127.200.0.1", "x-real-ip": "127.200.0.1" });
      const tries = [
        await ask(program(stack, GOOGLEBOT)),
        await ask(program(stack, GOOGLEBOT), "/", forwarded),
        await ask(program(stack, GOOGLEBOT, "127.203.0.1")),
      ];
      for (const { outcome, signals } of tries) {
        assert.deepEqual(outcome, SCORED_OUT);
        assert.ok(signals.includes("false-crawler"), `${signals}`);
      }
    });

    test("Google's address alone makes nobody a good bot", async () => {
      assert.equal(await verdict(new Client(stack, BROWSER, "127.200.0.2")), "unverified");
    });

    test("ranges from a URL are fetched by one worker, and hold on all", async () => {
      await onEveryWorker(
        async () => (await program(stack, BINGBOT, "127.202.0.1").send("/members/")).status === 200,
        "the ranges",
      );
      assert.deepEqual((await ask(program(stack, BINGBOT, "127.202.9.9"))).outcome, VERIFIED);
      assert.deepEqual((await ask(program(stack, BINGBOT))).outcome, SCORED_OUT);
      const { list, entries } = await stack.event(({ event }) => event === "list-loaded");
      assert.deepEqual([list, entries], ["crawlers.bing", 1]);
      // Emptied, since the next host uses the same stand-in.
      assert.deepEqual(
        steadyList.calls.splice(0).map(({ url }) => url),
        ["/bingbot.json"],
      );
      assert.ok(!stack.events().some(({ event }) => event === "policy-warning"));
    });

    test("a signed agent is a good bot from any address, with either form of Signature-Agent", async () => {
      for (const legacy of [false, true]) {
        const { outcome, crawler } = await ask(new Client(stack), "/members/", signed(shopper, { legacy }));
        assert.deepEqual([outcome, crawler], [VERIFIED, "shopper"]);
      }
      const withPort = (path) => shopper.headers(`127.0.0.1:${stack.port}`, path);
      assert.deepEqual((await ask(new Client(stack), "/", withPort)).outcome, VERIFIED);
    });

    test("expired, altered and wrong-host signatures are suspect, and the log says why", async () => {
      const extended = (path) => {
        const headers = signed(shopper)(path);
        const input = headers["signature-input"].replace(/(?<=expires=)\d+/, (time) => Number(time) + 1);
        return { ...headers, "signature-input": input };
      };
      const faulty = {
        expired: ["expired", signed(shopper, { age: 3600 })],
        "from the future": ["not-yet-valid", signed(shopper, { age: -3600 })],
        "another path": ["bad-signature", () => signed(shopper)("/other")],
        "a later expiry": ["bad-signature", extended],
        "another host": ["bad-signature", (path) => ({ host: SITE, ...shopper.headers("other.test", path) })],
        "cut short": ["malformed", (path) => ({ ...signed(shopper)(path), signature: "sig1=:AAAA:" })],
      };
      for (const [name, [fault, headersFor]] of Object.entries(faulty)) {
        const { outcome, signature, signals } = await ask(new Client(stack), "/", headersFor);
        assert.deepEqual([outcome, signature], [[403, "challenge", "score", "suspect"], fault], name);
        assert.ok(signals.includes("bad-signature"), name);
      }
    });

    test("another key under the agent's name gains nothing", async () => {
      const { outcome } = await ask(new Client(stack), "/members/", signed(makeSigner(shopper.agent)));
      assert.deepEqual(outcome, [403, "challenge", "gate", "unverified"]);
    });

    test("by default the real GPTBot is not welcome, but the same company's fetcher is", async () => {
      const { outcome, crawler, category } = await ask(program(stack, GPTBOT, "127.203.0.2"));
      assert.deepEqual([outcome, crawler, category], [SCORED_OUT, "openai", "ai-crawler"]);
      assert.deepEqual((await ask(program(stack, CHATGPT, "127.203.0.2"))).outcome, VERIFIED);
      assert.equal((await program(stack, GPTBOT, "127.203.0.2").send("/robots.txt")).status, 200);
    });

    test("a category can be allowed, limited, challenged or blocked", async () => {
      const headless = program(stack, CHROME.replace("Chrome/", "HeadlessChrome/"));
      assert.deepEqual((await ask(headless)).outcome, WELCOMED);
      const curl = program(stack, "curl/8.5.0");
      const replies = await Promise.all(Array.from({ length: 10 }, (_, page) => curl.send(`/${page}`)));
      assert.equal(replies.filter(({ status }) => status === 200).length, 8);
      assert.deepEqual((await ask(program(stack, named("AhrefsBot")))).outcome, [403, "challenge", "rule", "suspect"]);
      assert.deepEqual((await ask(program(stack, named("UptimeRobot")))).outcome, [403, "block", "bot-policy", "bot"]);
    });

    test("a name comes before its category, and allowing one does not let its impostor in", async () => {
      assert.deepEqual((await ask(program(stack, named("Pingdom")))).outcome, WELCOMED);
      assert.deepEqual((await ask(program(stack, named("YandexBot")))).outcome, [403, "block", "bot-policy", "bot"]);
      assert.deepEqual((await ask(program(stack, named("SeznamBot")))).outcome, [403, "challenge", "rule", "suspect"]);
      assert.deepEqual((await ask(program(stack, CLAUDEBOT, "127.204.0.1"))).outcome, VERIFIED);
      assert.deepEqual((await ask(program(stack, CLAUDEBOT))).outcome, SCORED_OUT);
    });

    test("a limited crawler has one budget for all its addresses, and is told when to return", async () => {
      const from = (last) => ask(program(stack, named("ArchiveBot"), `127.205.0.${last}`));
      for (const last of [1, 2, 3]) assert.deepEqual((await from(last)).outcome, VERIFIED);
      const { outcome, headers } = await from(4);
      assert.deepEqual(outcome, [429, "throttle", "shared-budget", "good-bot"]);
      assert.ok(Number(headers["retry-after"]) > 0);
    });

    test("unverified claims of one kind share a budget, which nobody else pays for", async () => {
      for (let page = 0; page < 8; page++) assert.deepEqual((await ask(program(stack, FEEDLY))).outcome, WELCOMED);
      assert.deepEqual((await ask(program(stack, FEEDLY))).outcome, [429, "throttle", "shared-budget", "unverified"]);
      assert.equal((await program(stack, FEEDLY).send("/feed.xml")).status, 200);
      assert.deepEqual((await ask(program(stack, SLACKBOT))).outcome, WELCOMED);
      assert.equal((await new Client(stack).send("/")).status, 200);
    });

    test("a translation proxy is let through once verified, and never loops", async () => {
      const relayed = { ...BROWSER, "user-agent": `${CHROME},gzip(gfe)` };
      // It keeps no cookie, and comes from another address each time.
      for (let page = 1; page <= 12; page++) {
        const { outcome, crawler, text } = await ask(new Client(stack, relayed, `127.201.0.${page}`), "/members/");
        assert.deepEqual([outcome, crawler], [VERIFIED, "google-fetchers"]);
        assert.match(text, /<h1>Upstream/);
      }
      const session = await new Client(stack, relayed, "127.201.0.1").send("/.stile/session");
      assert.ok(!JSON.parse(session.text).challenge, "the page's script is given nothing to prove");
      assert.deepEqual((await ask(new Client(stack, relayed), "/members/")).outcome.slice(1, 3), ["challenge", "gate"]);
    });
  },
);

/** What the stand-in publishes at the moment, by path. */
const published = new Map();
const publisher = await startStandIn(({ url }) => published.get(url) ?? [404], certificate);
const DIRECTORY = "/.well-known/http-message-signatures-directory";
const reader = makeSigner(publisher.url);
const publish = () => published.set(DIRECTORY, directoryOf(reader)).set("/bingbot.json", prefixes("127.202.0.0/16"));
publish();
const fetches = (path) => publisher.calls.filter(({ url }) => url === path).length;

/** A second fetch begins only after the first has been dealt with. */
function fetchedAgain(path) {
  const before = fetches(path);
  return until(() => fetches(path) >= before + 2, `two more fetches of ${path}`);
}

const stranger = makeSigner();
const strangersServer = await startStandIn(() => directoryOf(stranger), certificate);
after(() => [steadyList, publisher, strangersServer].map(({ stop }) => stop()));

onEachHost(
  "crawlers with no ranges for Google, and sources that change",
  {
    ...gated,
    crawlers: { bing: { urls: [`${publisher.url}/bingbot.json`] }, reader: { signature_agent: publisher.url } },
    crawler_lists: { refresh_seconds: 1 },
  },
  (test, stack) => {
    // The next host starts from the same sources.
    after(publish);
    const passesGate = async (signer) =>
      (await new Client(stack).send("/members/", signed(signer)("/members/"))).status === 200;

    test("with no ranges Googlebot is neither trusted nor blocked in protect", async () => {
      const google = program(stack, GOOGLEBOT);
      assert.deepEqual((await ask(google)).outcome, WELCOMED);
      assert.equal(await verdict(google), "unverified");
    });

    test("the operator is warned that a gate shuts Googlebot out, and told when it does", async () => {
      const { message } = await stack.event(({ event }) => event === "policy-warning");
      assert.match(message, /no ranges are known for Googlebot, so a gate shuts them out/);
      for (let tries = 0; tries < 6; tries++)
        assert.deepEqual((await ask(program(stack, GOOGLEBOT), "/members/")).outcome.slice(1, 3), [
          "challenge",
          "gate",
        ]);
      assert.equal((await stack.event(({ event }) => event === "search-engine-refused")).reason, "gate");
      const said = stack.events().map(({ event }) => event);
      assert.deepEqual(
        said.filter((event) => /policy-warning|search-engine-refused/.test(event)),
        ["policy-warning", "search-engine-refused"],
      );
    });

    for (const path of Object.keys(ARTICLES)) {
      test(`behind a gate a previewer gets the head and no body (${path.split("/").pop()})`, async () => {
        const asked = { "accept-encoding": "gzip", range: "bytes=0-32768" };
        const { status, headers, text } = await program(stack, SLACKBOT).send(path, asked);
        assert.deepEqual([status, headers["cache-control"]], [200, "no-store"]);
        // On nginx an emptied last chunk becomes a line break.
        assert.equal(text.trimEnd(), `<!doctype html><html><head>${TAGS}</head><body></body></html>`);
        assert.ok(!stack.origin.find(path).headers.range);
      });
    }

    test("a previewer gets nothing of a gated file, and the whole of an open page", async () => {
      const previewer = program(stack, SLACKBOT);
      const file = await previewer.send("/members/data.json");
      assert.equal(file.status, 403);
      assert.match((await previewer.send("/")).text, /<h1>Upstream/);
    });

    test("a Signature-Agent URL that a client chose is never fetched", async () => {
      for (const as of [strangersServer.url, `${publisher.url}/chosen`]) {
        for (const legacy of [false, true]) {
          const { outcome } = await ask(new Client(stack), "/members/", signed(stranger, { as, legacy }));
          assert.deepEqual(outcome, [403, "challenge", "gate", "unverified"]);
        }
      }
      await fetchedAgain(DIRECTORY);
      assert.deepEqual(strangersServer.calls, []);
      assert.deepEqual(new Set(publisher.calls.map(({ url }) => url)), new Set([DIRECTORY, "/bingbot.json"]));
    });

    test("keys come from the directory that the policy names, and a withdrawn key stops working", async () => {
      await onEveryWorker(() => passesGate(reader), "the directory");
      const { outcome, crawler } = await ask(new Client(stack), "/members/", signed(reader));
      assert.deepEqual([outcome, crawler], [VERIFIED, "reader"]);
      const next = makeSigner(publisher.url);
      published.set(DIRECTORY, directoryOf(next));
      await onEveryWorker(() => passesGate(next), "the new key");
      assert.equal(await passesGate(reader), false);
    });

    test("a failed or empty download keeps the last good ranges", async () => {
      const isKnown = async () => (await program(stack, BINGBOT, "127.202.0.1").send("/members/")).status === 200;
      await onEveryWorker(isKnown, "the ranges");
      for (const [answer, cause] of [
        [[503], /503/],
        [[200, { prefixes: [] }], /no entry/],
      ]) {
        published.set("/bingbot.json", answer);
        await stack.event((event) => event.event === "list-failed" && cause.test(event.cause));
        assert.deepEqual((await ask(program(stack, BINGBOT, "127.202.0.1"))).outcome, VERIFIED);
        assert.deepEqual((await ask(program(stack, BINGBOT))).outcome, SCORED_OUT);
      }
    });
  },
  { authority: certificate.file, routes: ARTICLES },
);
