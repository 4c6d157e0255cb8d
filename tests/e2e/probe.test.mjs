/** The probe under the default scores: a quick part of `make zoo`, with an ad on the page. */
import assert from "node:assert/strict";
import { after, before } from "node:test";
import { drivenChromium, openChromium, openFirefox, ordinaryAgent, startDisplay } from "../support/browsers.mjs";
import { urlFromFreshAddress } from "../support/relay.mjs";
import { onEachHost, until } from "../support/stack.mjs";

let display;
before(async () => {
  display = await startDisplay();
});
after(() => display.stop());

const CSP = "default-src 'none'; script-src 'nonce-n0nce' 'strict-dynamic'; connect-src 'self'; worker-src 'none'";

/**
 * An article among the globals that frameworks add. It tells the upstream its verdict, and then which
 * scripts are still held. Stile releases scripts before it announces a verdict, so by the second
 * report the browser has had a whole round trip in which to ask for them.
 */
const ARTICLE = `<!doctype html><title>Article</title><form name="__selenium_form"></form><img name="callPhantom">
<script nonce="n0nce">
  for (const name of ["__zone_symbol__Promise", "__REACT_DEVTOOLS_GLOBAL_HOOK__", "webpackChunk", "__vite__", "__NUXT__", "__NEXT_DATA__"]) window[name] = {};
  const log = console.debug;
  console.debug = (...values) => log(values.map((value) => value?.stack));
  addEventListener("stile:verdict", async ({ detail }) => {
    const tell = (path, facts) => fetch(path + "?" + new URLSearchParams(facts));
    await tell("/told-verdict.txt", { ...detail, runtime: typeof window.chrome?.runtime });
    tell("/told-held.txt", { held: Array.from(document.querySelectorAll('script[type="text/plain"]'), (script) => script.getAttribute("src")) });
  });
</script>
<script nonce="n0nce" type="text/plain" data-stile-hold async src="/ad.js"></script>
<script type="text/plain" data-stile-hold src="/planted.js"></script>`;

const page = (headers) => (_, response) =>
  response.writeHead(200, { "content-type": "text/html", ...headers }).end(ARTICLE);
const routes = { "/article": page({}), "/strict": page({ "content-security-policy": CSP }) };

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

const POLICY = {
  probe: { expose: true },
  routes: [
    { path_prefix: "/told", mode: "off" },
    { path_prefix: "/ad.js", mode: "off" },
  ],
};

function cases(test, stack) {
  /** Resolves once the page has made both reports. `requested` sees this visit's requests only. */
  async function visit(t, open, path) {
    const base = await urlFromFreshAddress(t, stack);
    t.after(await open(base + path));
    const requested = (start) =>
      stack.origin.requests.find(({ url, headers }) => url.startsWith(start) && `http://${headers.host}` === base);
    const report = async (start) => {
      const { url } = await until(() => requested(start), start);
      return Object.fromEntries(new URL(url, base).searchParams);
    };
    return { requested, told: { ...(await report("/told-verdict")), ...(await report("/told-held")) } };
  }

  test("an ordinary Chromium, with no chrome.runtime and among frameworks, raises nothing and gets the ad", async (t) => {
    const { requested, told } = await visit(t, (url) => openChromium(display, url), "/article");
    assert.deepEqual([told.verdict, told.triggeredSignals, told.runtime], ["browser", "", "undefined"]);
    await until(() => requested("/ad.js"), "the ad");
  });

  for (const [name, open] of Object.entries({ Chromium: openChromium, Firefox: openFirefox })) {
    test(`under a strict CSP the probe runs in ${name}, and only what has the nonce is released`, async (t) => {
      const { requested, told } = await visit(t, (url) => open(display, url), "/strict");
      assert.deepEqual([told.verdict, told.held], ["browser", "/planted.js"]);
      await until(() => requested("/ad.js"), "the ad");
      assert.equal(requested("/planted.js"), undefined);
    });
  }

  for (const [name, open] of Object.entries(BOTS)) {
    test(`${name} is detected, and the ad is never requested`, async (t) => {
      const { requested, told } = await visit(t, open, "/article");
      // They show no conclusive sign, so they are challenged and not blocked.
      assert.equal(told.verdict, "suspect", told.triggeredSignals);
      assert.deepEqual([told.held, requested("/ad.js")], ["/ad.js,/planted.js", undefined]);
    });
  }
}

onEachHost("the probe", POLICY, cases, { routes });
