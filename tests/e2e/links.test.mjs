/** What the page reports, and how protected links behave, in a driven Chromium. */
import assert from "node:assert/strict";
import { arrived, assertAccessible, inBrowser } from "../support/driven.mjs";
import { onEachHost, until } from "../support/stack.mjs";

const PAGE = `<!doctype html><html lang="en"><title>Links</title><link rel="icon" href="data:,"><main><h1>Links</h1>
<p><a href="/go/a" class="cta">By selector</a><p><a href="/free" data-stile-protect data-stile-trust="0">Free</a>
<p><button data-stile-protect onclick="presses++">Act</button>
<style>div:empty { display: none } form, #menu { margin: 1em 0 }</style>
<div id="menu" data-stile-protect><div role="button" tabindex="0" onclick="presses++">In a menu</div></div>
<form method="post" action="/go/buy"><button data-stile-protect data-stile-trust="0">Buy</button></form>
<p><label>Name <input id="name"></label> <label>Password <input id="password" type="password"></label></main>
<script>presses = 0; dataLayer = []; document.onclick = ({ target }) => menu.contains(target) || (menu.textContent = "")</script>`;
const routes = { "/links": (_, response) => response.writeHead(200, { "content-type": "text/html" }).end(PAGE) };

/** Signals and the press are not judged, or the driven browser would be blocked. */
const POLICY = {
  scoring: { defaults: false },
  challenge: { judge_press: false, difficulty: 10 },
  allowance: { pages: 1000 },
  links: { selector: "a.cta", seconds: 3600 },
  routes: [{ path_prefix: "/go/", require: "human" }],
};

function cases(test, stack) {
  async function open(page) {
    await page.goto(`${stack.url}/links`);
    await page.waitForFunction(() => window.Stile?.getResult());
  }
  const onPage = (run, options = {}) =>
    inBrowser(options, async (page, context) => {
      await open(page);
      await run(page, context);
    });
  const confirm = (page) => page.getByRole("button", { name: "I am a person" }).click();

  for (const colorScheme of ["light", "dark"]) {
    test(
      `the dialog is accessible in ${colorScheme}, and Escape gives the focus back`,
      onPage(
        async (page) => {
          await page.getByText("By selector").press("Enter");
          await page.getByRole("dialog", { name: "One quick check" }).waitFor();
          await assertAccessible(page);
          await page.keyboard.press("Escape");
          await page.getByRole("dialog").waitFor({ state: "detached" });
          assert.equal(await page.evaluate(() => document.activeElement.textContent), "By selector");
        },
        { colorScheme, viewport: { width: 320, height: 600 } },
      ),
    );
  }

  test(
    "a button acts once after the dialog, a returning visitor is not asked, and GA4 is told",
    onPage(async (page) => {
      await page.getByText("Act").click();
      await confirm(page);
      await page.waitForFunction(() => presses === 1);
      assert.deepEqual(await page.evaluate(() => dataLayer.find(({ event }) => event === "bot_detected").score), 0);
      await page.reload();
      await page.waitForFunction(() => dataLayer.length);
      await page.getByText("Act").click();
      assert.deepEqual(await page.evaluate(() => [presses, dataLayer.at(-1).event]), [1, "trusted_user_click"]);
    }),
  );

  for (const [name, how] of Object.entries({
    "Ctrl-click": { modifiers: ["Control"] },
    "a middle click": { button: "middle" },
  })) {
    test(
      `${name} opens a new tab after the dialog`,
      onPage(async (page, context) => {
        await page.getByText("By selector").click(how);
        const [tab] = await Promise.all([context.waitForEvent("page"), confirm(page)]);
        await arrived(tab);
        assert.deepEqual([page.url(), tab.url()], [`${stack.url}/links`, `${stack.url}/go/a`]);
      }),
    );
  }

  test(
    "the page neither hides the dialog nor takes a click in it for its own",
    onPage(async (page) => {
      await page.getByText("In a menu").click();
      await confirm(page);
      await page.waitForFunction(() => presses === 1);
    }),
  );

  test(
    "a submit button is held to its form's route",
    onPage(async (page) => {
      await page.getByText("Buy").click();
      await confirm(page);
      await arrived(page);
      assert.equal(stack.origin.find("/go/buy").method, "POST");
    }),
  );

  test(
    "a link's own threshold is honoured",
    onPage(async (page) => {
      await page.getByText("Free").click();
      await arrived(page);
    }),
  );

  test(
    "a batch holds times and counts, route changes among them, but nothing that was typed",
    inBrowser({}, async (page) => {
      await page.clock.install();
      await open(page);
      // With the page's clock stopped, no batch leaves before all the input is in it.
      await page.clock.pauseAt(Date.now() + 60_000);
      const batches = [];
      page.on(
        "request",
        (request) => request.url().endsWith("/behavior") && batches.push(atob(request.headers()["x-stile-report"])),
      );
      await page.locator("#password").pressSequentially("hunter2");
      await page.locator("#name").pressSequentially("Zebedee");
      await page.keyboard.press("Backspace");
      await page.evaluate(() => history.pushState(null, "", "/private-route"));
      for (let click = 0; click < 10; click++) await page.getByRole("heading").click();
      await page.clock.runFor(1000);
      const text = await until(() => batches[0], "a batch");
      const { keys, corrections, views, clicks } = JSON.parse(text);
      assert.deepEqual([keys.length, corrections, views.length, clicks.length], [16, 1, 1, 6]);
      assert.doesNotMatch(text, /hunter|Zebede|Backspace|private|links/);
    }),
  );
}

onEachHost("links and reports", POLICY, cases, { routes });
