/** The probe under the default scores: a quick part of `make zoo`, with an ad on the page. */
import assert from "node:assert/strict";
import { after, before } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { drivenChromium, openChromium, openFirefox, ordinaryAgent, startDisplay } from "../support/browsers.mjs";
import { forEachHost, startStack, until } from "../support/stack.mjs";

let display;
before(async () => {
  display = await startDisplay();
});
after(() => display.stop());

const POLICY = "default-src 'none'; script-src 'nonce-n0nce' 'strict-dynamic'; connect-src 'self'; worker-src 'none'";

/** An article among the globals that frameworks add. It tells the upstream its verdict. */
const ARTICLE = `<!doctype html><title>Article</title><form name="__selenium_form"></form><img name="callPhantom">
<script nonce="n0nce">
  for (const name of ["__zone_symbol__Promise", "__REACT_DEVTOOLS_GLOBAL_HOOK__", "webpackChunk", "__vite__", "__NUXT__", "__NEXT_DATA__"]) window[name] = {};
  const log = console.debug;
  console.debug = (...values) => log(values.map((value) => value?.stack));
  addEventListener("stile:verdict", ({ detail }) => fetch("/told.txt?" + new URLSearchParams({ ...detail, runtime: typeof window.chrome?.runtime })));
</script>
<script nonce="n0nce" type="text/plain" data-stile-hold async src="/ad.js"></script>
<script type="text/plain" data-stile-hold src="/planted.js"></script>`;

const page = (headers) => (_, response) =>
  response.writeHead(200, { "content-type": "text/html", ...headers }).end(ARTICLE);
const routes = { "/article": page({}), "/strict": page({ "content-security-policy": POLICY }) };

async function playwright(url, headless) {
  const browser = await drivenChromium({
    headless,
    env: display.env,
    args: ["--disable-blink-features=AutomationControlled"],
  });
  await (await browser.newPage({ userAgent: ordinaryAgent() })).goto(url);
  return () => browser.close();
}

const BOTS = {
  "masked Playwright, headless": (url) => playwright(url, true),
  "masked Playwright, headed": (url) => playwright(url, false),
  "headless Chromium with no driver": (url) =>
    openChromium(display, url, ["--headless", `--user-agent=${ordinaryAgent()}`]),
};

forEachHost("the probe", (test, host) => {
  /** A stack each, since a bot is remembered by its address and user agent. */
  async function visit(t, open, path) {
    const stack = await startStack(
      host,
      {
        probe: { expose: true },
        routes: [
          { path_prefix: "/told", mode: "off" },
          { path_prefix: "/ad.js", mode: "off" },
        ],
      },
      { routes },
    );
    const close = await open(stack.url + path);
    t.after(() => close().then(stack.stop));
    const { url } = await until(
      () => stack.origin.requests.find((request) => request.url.startsWith("/told")),
      "a verdict",
    );
    return { stack, told: Object.fromEntries(new URL(url, stack.url).searchParams) };
  }

  test("an ordinary Chromium, with no chrome.runtime and among frameworks, raises nothing and gets the ad", async (t) => {
    const { stack, told } = await visit(t, (url) => openChromium(display, url), "/article");
    assert.deepEqual([told.verdict, told.triggeredSignals, told.runtime], ["browser", "", "undefined"]);
    await until(() => stack.origin.find("/ad.js"), "the ad");
  });

  for (const [name, open] of Object.entries({ Chromium: openChromium, Firefox: openFirefox })) {
    test(`under a strict CSP the probe runs in ${name}, and only what has the nonce is released`, async (t) => {
      const { stack, told } = await visit(t, (url) => open(display, url), "/strict");
      assert.equal(told.verdict, "browser");
      await until(() => stack.origin.find("/ad.js"), "the ad");
      await sleep(300);
      assert.equal(stack.origin.find("/planted.js"), undefined);
    });
  }

  for (const [name, open] of Object.entries(BOTS)) {
    test(`${name} is found out, and the ad is never requested`, async (t) => {
      const { stack, told } = await visit(t, open, "/article");
      assert.equal(told.verdict, "bot", told.triggeredSignals);
      await sleep(500);
      assert.equal(stack.origin.find("/ad.js"), undefined);
    });
  }
});
