/** The page API, held scripts and analytics, in a driven Chromium. */
import assert from "node:assert/strict";
import { total } from "../support/client.mjs";
import { inBrowser } from "../support/driven.mjs";
import { onEachHost, until } from "../support/stack.mjs";

const serve = (type, body) => (_, response) => response.writeHead(200, { "content-type": type }).end(body);
const html = (body) =>
  serve("text/html", `<!doctype html><html lang="en"><title>Page</title><link rel="icon" href="data:,">${body}`);
const routes = {
  "/own-tag": html('<script src="/.stile/stile.js"></script>'),
  "/both": html('<script src="/.stile/stile.js"></script>'),
  "/layer": html("<script>dataLayer = []</script>"),
  "/asked": html("<script>events = []; gtag = (...call) => events.push(call)</script>"),
  "/held": html(`<script>order = []</script>
    <script type="text/plain" data-stile-hold data-src="/first.js"></script>
    <template data-stile-hold><ins id="slot"></ins><script>order.push("slot")</script></template>`),
  "/awkward":
    html(`<base href="http://other.test/"><meta http-equiv="Content-Security-Policy" content="script-src 'nonce-n' 'strict-dynamic'">
    <h1>Article</h1><script type="text/plain" data-stile-hold>window.planted = true</script>
    <script type="text/plain" nonce="n" data-stile-hold>document.write("ad"); window.ran = true</script>`),
  "/first.js": (...args) => setTimeout(serve("text/javascript", 'order.push("first")'), 200, ...args),
};

/** Only the page's own signal counts, or the driven browser would be blocked. */
const POLICY = {
  scoring: { defaults: false, custom: { trap: 20 } },
  allowance: { pages: 1000 },
  probe: { expose: true },
  challenge: { kind: "arithmetic" },
  routes: [
    { path_prefix: "/own-tag", mode: "off" },
    { path_prefix: "/no-tag", mode: "off" },
  ],
  rules: [{ path_prefix: "/asked", action: "challenge" }],
};

const settled = (page) => page.waitForFunction(() => window.Stile?.getResult()).then((handle) => handle.jsonValue());

function cases(test, stack) {
  const on = (path, run) =>
    inBrowser({}, async (page, context) => {
      await page.goto(stack.url + path);
      await run(page, context);
    });

  test(
    "a visitor earns a pass unseen, and the result lasts the tab",
    on("/", async (page) => {
      const result = await settled(page);
      const fields = [
        "confidence",
        "detectionTimeMs",
        "reason",
        "score",
        "signals",
        "totalSignals",
        "triggeredSignals",
        "verdict",
      ];
      assert.deepEqual([Object.keys(result).sort(), result.verdict], [fields, "browser"]);
      assert.deepEqual(
        await page.evaluate(() => [document.body.textContent, document.querySelectorAll("iframe").length]),
        ["Upstream", 0],
      );
      await page.goto(`${stack.url}/next`);
      assert.deepEqual(await page.evaluate(() => Stile.getResult()), result);
      assert.equal(stack.origin.find("/next").headers["x-stile-verdict"], "browser");
    }),
  );

  test(
    "a script tag works alone, and beside the injected one",
    inBrowser({}, async (page) => {
      const sessions = [];
      await page.goto(`${stack.url}/own-tag`);
      assert.equal((await settled(page)).verdict, "browser");
      page.on("request", (request) => request.url().endsWith("/session") && sessions.push(request));
      await page.addInitScript(() => {
        window.verdict = new Promise((resolve) => addEventListener("stile:verdict", () => resolve()));
      });
      await page.goto(`${stack.url}/both`);
      // Both tags have run by now. The verdict takes a round trip, so a second call would have begun too.
      await page.evaluate(() => verdict);
      assert.equal(sessions.length, 1);
    }),
  );

  test(
    "the ES module loads the script if it must, and a verdict is an event",
    on("/no-tag", async (page) => {
      const verdicts = await page.evaluate(async () => {
        const heard = new Promise((resolve) =>
          addEventListener("stile:verdict", ({ detail }) => resolve(detail.verdict)),
        );
        const { detectInstant } = await import("/.stile/stile.mjs");
        return [(await detectInstant()).verdict, await heard];
      });
      assert.deepEqual(verdicts, ["browser", "browser"]);
    }),
  );

  test(
    "custom signals are added and removed, a failing one is skipped, and detectors share nothing",
    on("/", async (page) => {
      const found = await page.evaluate(async () => {
        const [one, other] = [0, 1].map(() => Stile.createDetector({ interaction: false, timeoutMs: 30_000 }));
        one.registerSignal("trap", async () => 0.5);
        one.registerSignal("throws", () => JSON.parse("{"));
        one.registerSignal("hangs", () => new Promise(() => {}));
        const [{ score, triggeredSignals }, untouched] = [await one.detect(), other.getResult()];
        const apart = (await other.detect()).score;
        one.unregisterSignal("trap");
        return [score, triggeredSignals, untouched, apart, (await one.detect()).score];
      });
      assert.deepEqual(found, [10, ["trap"], null, 0, 0]);
    }),
  );

  test(
    "detect waits for input, and gives up on a silent site without rejecting",
    on("/", async (page) => {
      await settled(page);
      await page.evaluate(
        () =>
          void Stile.createDetector({ timeoutMs: 60_000 })
            .detect()
            .then((result) => (window.late = result)),
      );
      await page.evaluate(() => Stile.detectInstant());
      assert.equal(await page.evaluate(() => window.late), undefined);
      await page.keyboard.press("a");
      await page.waitForFunction(() => window.late?.verdict === "browser");
      await page.route("**/probe", () => {});
      const { verdict, reason } = await page.evaluate(() => Stile.createDetector({ timeoutMs: 200 }).detectInstant());
      assert.deepEqual([verdict, reason], ["unverified", "The check failed: timed out"]);
    }),
  );

  test(
    "a collector that throws or hangs is skipped, frames have random ids, and no timer is left",
    inBrowser({}, async (page) => {
      await page.addInitScript(() => {
        if (top !== self) return;
        navigator.permissions.query = () => new Promise(() => {});
        window.OfflineAudioContext = null;
        Object.assign(window, { timers: new Set(), frameIds: [] });
        const [set, clear] = [setTimeout, clearTimeout];
        window.setTimeout = (run, delay, ...args) => {
          const id = set(() => run(...args, timers.delete(id)), delay);
          if (new Error().stack.includes("stile.js")) timers.add(id);
          return id;
        };
        window.clearTimeout = (id) => clear(id, timers.delete(id));
        const note = ({ addedNodes: [node] }) => node?.tagName === "IFRAME" && frameIds.push(node.id);
        new MutationObserver((changes) => changes.map(note)).observe(document, { childList: true, subtree: true });
      });
      await page.goto(stack.url);
      assert.equal((await settled(page)).verdict, "browser");
      await page.evaluate(() => Stile.detectInstant());
      // A page's timers fire in order, so on any machine the script's short ones are over before this one.
      assert.equal(await page.evaluate(() => new Promise((resolve) => setTimeout(() => resolve(timers.size), 500))), 0);
      assert.equal(await page.evaluate(() => new Set(frameIds).size), 2);
    }),
  );

  test(
    "held scripts and slots are released in order, also when added later",
    on("/held", async (page) => {
      await page.waitForFunction(() => order.length === 2);
      await page.evaluate(() =>
        document.body.insertAdjacentHTML(
          "beforeend",
          '<template data-stile-hold><script>order.push("later")</script></template>',
        ),
      );
      await page.waitForFunction(() => order.length === 3);
      assert.deepEqual(await page.evaluate(() => [order, !!document.getElementById("slot")]), [
        ["first", "slot", "later"],
        true,
      ]);
    }),
  );

  test(
    "a foreign base, a policy in the markup and document.write do no harm",
    on("/awkward", async (page) => {
      await page.getByRole("heading").waitFor();
      await until(() => page.evaluate(() => window.ran), "the held script");
      assert.deepEqual(await page.evaluate(() => [window.planted, document.querySelector("h1")?.textContent]), [
        undefined,
        "Article",
      ]);
    }),
  );

  test(
    "bot_detection goes to the dataLayer",
    on("/layer", async (page) => {
      await page.waitForFunction(() => dataLayer.length);
      assert.deepEqual(await page.evaluate(() => dataLayer), [
        {
          event: "bot_detection",
          event_category: "security",
          event_label: "human_verified",
          is_bot: false,
          bot_score: 0,
          checks_failed: "",
          human_interactions: 0,
        },
      ]);
    }),
  );

  test(
    "what happened on the challenge page goes to gtag on the next",
    on("/asked", async (page) => {
      for (const error of [1, 0]) {
        await page.getByLabel(/What is/).fill(String(total(await page.locator("label").textContent()) + error));
        await page.keyboard.press("Enter");
        if (error) await page.getByText("Attempts left").waitFor();
      }
      await page.waitForFunction(() => window.events?.length);
      const names = [
        "captcha_required",
        "captcha_completed",
        "captcha_failed",
        "captcha_completed",
        "captcha_passed",
        "bot_detection",
      ];
      assert.deepEqual(await page.evaluate(() => events.map(([, name]) => name)), names);
    }),
  );

  test(
    "?debug=stile shows the panel",
    on("/?debug=stile", (page) => page.getByText("Stile: browser, score 0").waitFor()),
  );
}

onEachHost("the page API", POLICY, cases, { routes });

onEachHost("the page API, with scores hidden", { scoring: { defaults: false } }, (test, stack) => {
  test(
    "there is no score and no panel",
    inBrowser({}, async (page) => {
      await page.goto(`${stack.url}/?debug=stile`);
      assert.deepEqual([(await settled(page)).score, await page.locator("aside").count()], [null, 0]);
    }),
  );
});
