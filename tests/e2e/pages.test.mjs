/** The challenge and block pages in a real, driven Chromium. */
import assert from "node:assert/strict";
import { total } from "../support/client.mjs";
import { arrived, assertAccessible, inBrowser } from "../support/driven.mjs";
import { onEachHost } from "../support/stack.mjs";

/** These cases test the pages. Signals and the press are not judged, or the driven browser would be blocked. */
const PAGES = {
  mode: "gate",
  scoring: { defaults: false },
  challenge: { judge_press: false },
  url_prefix: "/shop/.stile/",
  brand: { name: "Shop & <Sons>", color: "#ffd400", contact: "help@shop.example" },
  rules: [
    { path_prefix: "/shop/pay", action: "challenge" },
    { path_prefix: "/shop/never", action: "block" },
  ],
};

onEachHost("pages", PAGES, (test, stack) => {
  test(
    "query and fragment survive the challenge, and every own URL honours the prefix",
    inBrowser({}, async (page) => {
      const asked = [];
      page.on("request", (request) => asked.push(request.url()));
      const url = `${stack.url}/shop/a?x=1&y=%20z#part`;
      await page.goto(url);
      await arrived(page);
      assert.equal(page.url(), url);
      assert.deepEqual(
        asked.filter((own) => !own.startsWith(`${stack.url}/shop/`)),
        [],
      );
    }),
  );

  test(
    "query and fragment survive the sum's form, with no JavaScript",
    inBrowser({ javaScriptEnabled: false }, async (page) => {
      const url = `${stack.url}/shop/a?x=%E9&x=+#part`;
      await page.goto(url);
      await page.getByLabel(/What is/).fill(String(total(await page.content())));
      await page.keyboard.press("Enter");
      await arrived(page);
      assert.equal(page.url(), url);
    }),
  );

  test(
    "the form appears when the script cannot be loaded",
    inBrowser({}, async (page) => {
      await page.route("**/stile.js*", (route) => route.abort());
      await page.goto(`${stack.url}/shop/a`);
      await page.getByLabel(/What is/).fill(String(total(await page.content())));
      await page.keyboard.press("Enter");
      await arrived(page);
    }),
  );

  for (const cores of [1, 3, undefined]) {
    test(
      `the solver works when hardwareConcurrency is ${cores}`,
      inBrowser({}, async (page) => {
        await page.addInitScript(
          (value) => Object.defineProperty(Navigator.prototype, "hardwareConcurrency", { value }),
          cores,
        );
        await page.goto(`${stack.url}/shop/a`);
        await arrived(page);
      }),
    );
  }

  test(
    "a slow device on plain http with no worker finishes, showing progress",
    inBrowser({}, async (page, context) => {
      const progress = [];
      await page.exposeFunction("report", (value) => progress.push(value));
      await page.addInitScript(() => {
        delete window.Worker;
        new MutationObserver(() => report(document.querySelector("progress")?.value)).observe(document, {
          subtree: true,
          attributeFilter: ["value"],
        });
      });
      await (await context.newCDPSession(page)).send("Emulation.setCPUThrottlingRate", { rate: 6 });
      await page.goto(`http://plain.test:${stack.port}/shop/a`);
      await arrived(page);
      assert.equal(await page.evaluate(() => typeof crypto.subtle), "undefined");
      assert.ok(
        progress.some((value) => value > 0 && value < 1),
        String(progress),
      );
    }),
  );

  test(
    "a screen reader finds one labelled control that stays in place, and hears its status",
    inBrowser({}, async (page) => {
      let release;
      const held = new Promise((resolve) => (release = resolve));
      await page.route("**/verify", (route) => held.then(() => route.continue()));
      await page.goto(`${stack.url}/shop/pay`);
      const button = page.getByRole("button");
      assert.equal(await button.textContent(), "I am a person");
      const place = await button.boundingBox();
      await page.keyboard.press("Tab");
      await page.keyboard.press("Space");
      await page.getByRole("status").filter({ hasText: "Checking" }).waitFor();
      assert.deepEqual(await button.boundingBox(), place);
      assert.ok(await button.evaluate((node) => node === document.activeElement));
      release();
      await arrived(page);
      assert.equal(stack.origin.find("/shop/pay").headers["x-stile-verdict"], "human");
    }),
  );

  test(
    "ten tabs at once all finish",
    inBrowser({}, async (_, context) => {
      const tabs = await Promise.all(Array.from({ length: 10 }, () => context.newPage()));
      await Promise.all(tabs.map((tab, index) => tab.goto(`${stack.url}/shop/tab${index}`).then(() => arrived(tab))));
      assert.equal((await context.cookies()).filter(({ name }) => name === "stile").length, 1);
    }),
  );

  for (const [scheme, width] of [
    ["light", 1280],
    ["dark", 320],
  ]) {
    test(
      `the pages are accessible in ${scheme} at ${width} px`,
      inBrowser({ colorScheme: scheme, viewport: { width, height: 700 } }, async (page) => {
        await page.route("**/verify", () => {});
        for (const path of ["a", "pay", "never", "a?stile-check="]) {
          await page.goto(`${stack.url}/shop/${path}`);
          await assertAccessible(page);
        }
        assert.equal(
          await page
            .locator(".site")
            .textContent()
            .then((text) => text.trim()),
          "Shop & <Sons>",
        );
        assert.equal(
          await page.getByRole("link", { name: "Contact us" }).getAttribute("href"),
          "mailto:help@shop.example",
        );
      }),
    );
  }

  for (const [locale, lang, dir, letters] of [
    ["it-IT", "it", "ltr", /persona/],
    ["ar-EG", "ar", "rtl", /\p{Script=Arabic}/u],
  ]) {
    test(
      `a visitor who asks for ${locale} gets it`,
      inBrowser({ locale }, async (page) => {
        await page.goto(`${stack.url}/shop/pay`);
        assert.deepEqual(await page.evaluate(() => [document.documentElement.lang, document.dir]), [lang, dir]);
        assert.match(await page.getByRole("button").textContent(), letters);
      }),
    );
  }
});

onEachHost("the sum as the suspect's challenge", { ...PAGES, challenge: { kind: "arithmetic" } }, (test, stack) => {
  async function answer(page, error) {
    const input = page.getByLabel(/What is/);
    await input.fill(String(total(await page.locator("label").textContent()) + error));
    await input.press("Enter");
  }

  test(
    "a wrong answer, then a right one, earns a human pass",
    inBrowser({}, async (page) => {
      await page.goto(`${stack.url}/shop/pay`);
      await answer(page, 1);
      await page.getByText("Attempts left: 2").waitFor();
      await assertAccessible(page);
      await answer(page, 0);
      await arrived(page);
      assert.equal(stack.origin.find("/shop/pay").headers["x-stile-verdict"], "human");
    }),
  );

  test(
    "three wrong answers end in the block page",
    inBrowser({}, async (page) => {
      await page.goto(`${stack.url}/shop/pay`);
      for (const next of ["Attempts left: 2", "Attempts left: 1", "We could not let this request through"]) {
        await answer(page, 1);
        await page.getByText(next).waitFor();
      }
    }),
  );
});
