/** Behaviour and protected links under the default scores, in real browsers. */
import assert from "node:assert/strict";
import { after, before } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { drivenChromium, openChromium, ordinaryAgent, startDisplay } from "../support/browsers.mjs";
import { Client } from "../support/client.mjs";
import { reachAndClick, recordedReaches, simulatedReach } from "../support/hand.mjs";
import { LANDING_POLICY, landingRoutes, told } from "../support/landing.mjs";
import { forEachHost, startStack, until } from "../support/stack.mjs";

let display;
before(async () => {
  display = await startDisplay();
});
after(() => display.stop());

forEachHost("behaviour", (test, host) => {
  async function start(t, settings) {
    const stack = await startStack(host, { ...LANDING_POLICY, ...settings }, { routes: landingRoutes });
    t.after(stack.stop);
    return stack;
  }

  /** Resolves once the page has its pass, with the link's place on the screen. */
  async function land(t, stack, id) {
    display.xdotool("mousemove", 700, 20);
    const close = openChromium(display, `${stack.url}/landing?${id}`, [
      "--window-size=1400,880",
      "--window-position=0,0",
    ]);
    t.after(close);
    const { verdict, x, y } = await until(() => told(stack, id, "verdict"), "a verdict");
    assert.equal(verdict, "browser");
    return { link: [Number(x), Number(y)], close };
  }

  async function assertArrives(stack, id) {
    const { headers } = await until(() => stack.origin.find(`/go/offer?${id}`), "the link's page");
    assert.equal(headers["x-stile-verdict"], "human");
  }

  async function assertUnasked(t, reaches) {
    const stack = await start(t);
    for (const [id, reach] of reaches.entries()) {
      const { link, close } = await land(t, stack, id);
      reachAndClick(display, reach, link);
      await assertArrives(stack, id);
      assert.equal(told(stack, id, "dialog"), undefined);
      await close();
    }
  }

  test("a simulated hand earns human and passes a protected link with no dialog", (t) =>
    assertUnasked(t, [simulatedReach(1)]));

  test("so do people's recorded traces, replayed through the X server", (t) => {
    const reaches = recordedReaches(3);
    return reaches.length ? assertUnasked(t, reaches) : t.skip("set DATA to the evaluation data");
  });

  test("an instant click gets the dialog, and one real click goes on", async (t) => {
    const stack = await start(t);
    const { link } = await land(t, stack, "instant");
    display.xdotool("mousemove", ...link, "click", 1);
    const { x, y } = await until(() => told(stack, "instant", "dialog"), "the dialog");
    assert.equal(stack.origin.find("/go/offer?instant"), undefined);
    reachAndClick(display, simulatedReach(2), [Number(x), Number(y)]);
    await assertArrives(stack, "instant");
  });

  test("a keyboard-only visit gets through", async (t) => {
    const stack = await start(t);
    await land(t, stack, "keys");
    const press = (key) => display.xdotool("keydown", key, "sleep", 0.09, "keyup", key, "sleep", 0.2);
    press("Tab");
    press("Return");
    await until(() => told(stack, "keys", "dialog"), "the dialog");
    press("Return");
    await assertArrives(stack, "keys");
  });

  test("a scripted click, key or dispatched event does not earn human", async (t) => {
    const stack = await start(t);
    const browser = await drivenChromium({
      headless: false,
      env: display.env,
      args: ["--disable-blink-features=AutomationControlled"],
    });
    t.after(() => browser.close());
    for (const press of [
      (button) => button.click({ delay: 80 }),
      (button) => button.press("Enter"),
      (button) => button.dispatchEvent("click"),
    ]) {
      const page = await browser.newPage({ viewport: null, userAgent: ordinaryAgent() });
      await page.goto(`${stack.url}/go/offer`);
      await press(page.getByRole("button"));
      await page.getByLabel(/What is/).waitFor();
      await page.close();
    }
    await sleep(200);
    assert.equal(stack.origin.find("/go/offer"), undefined);
  });

  test("asking for the URL directly gains nothing, even with a browser pass", async (t) => {
    const client = new Client(await start(t, { mode: "gate", challenge: { difficulty: 8 } }));
    await client.earn("/");
    assert.deepEqual([(await client.send("/")).status, (await client.offer("/go/offer")).kind], [200, "click"]);
  });
});
