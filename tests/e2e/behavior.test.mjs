/** Behaviour and protected links under the default scores, in real browsers. */
import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { drivenChromium, openChromium, ordinaryAgent, startDisplay } from "../support/browsers.mjs";
import { Client } from "../support/client.mjs";
import { reachAndClick, recordedReaches, simulatedReach } from "../support/hand.mjs";
import { LANDING_POLICY, landingRoutes, told } from "../support/landing.mjs";
import { urlFromFreshAddress } from "../support/relay.mjs";
import { onEachHost, until } from "../support/stack.mjs";

let display;
before(async () => {
  display = await startDisplay();
});
after(() => display.stop());

const POLICY = { routes: [...LANDING_POLICY.routes, { path_prefix: "/members", mode: "gate" }] };

test("the display keeps its state between one client and the next", () => {
  display.xdotool("mousemove", 700, 20);
  assert.match(display.xdotool("getmouselocation"), /^x:700 y:20 /);
});

function cases(test, stack) {
  /** Resolves once the page has its pass, with the link's place on the screen. */
  async function land(t, id) {
    display.xdotool("mousemove", 700, 20);
    const close = openChromium(display, `${await urlFromFreshAddress(t, stack)}/landing?${id}`, [
      "--window-size=1400,880",
      "--window-position=0,0",
    ]);
    t.after(close);
    const { verdict, x, y } = await until(() => told(stack, id, "verdict"), "a verdict");
    assert.equal(verdict, "browser");
    return { link: [Number(x), Number(y)], close };
  }

  async function assertArrives(id) {
    const { headers } = await until(() => stack.origin.find(`/go/offer?${id}`), "the link's page");
    assert.equal(headers["x-stile-verdict"], "human");
  }

  async function assertNoDialog(t, name, reaches) {
    for (const [index, reach] of reaches.entries()) {
      const id = `${name}${index}`;
      const { link, close } = await land(t, id);
      reachAndClick(display, reach, link);
      await assertArrives(id);
      assert.equal(told(stack, id, "dialog"), undefined);
      await close();
    }
  }

  test("a simulated hand earns human and passes a protected link with no dialog", (t) =>
    assertNoDialog(t, "simulated", [simulatedReach(1)]));

  test("so do people's recorded traces, replayed through the X server", (t) => {
    const reaches = recordedReaches(3);
    return reaches.length ? assertNoDialog(t, "recorded", reaches) : t.skip("set DATA to the evaluation data");
  });

  test("an instant click gets the dialog, and one real click goes on", async (t) => {
    const { link } = await land(t, "instant");
    display.xdotool("mousemove", ...link, "click", 1);
    const { x, y } = await until(() => told(stack, "instant", "dialog"), "the dialog");
    assert.equal(stack.origin.find("/go/offer?instant"), undefined);
    reachAndClick(display, simulatedReach(2), [Number(x), Number(y)]);
    await assertArrives("instant");
  });

  test("a keyboard-only visit gets through", async (t) => {
    await land(t, "keys");
    const press = (key) => display.xdotool("keydown", key, "sleep", 0.09, "keyup", key, "sleep", 0.2);
    press("Tab");
    press("Return");
    await until(() => told(stack, "keys", "dialog"), "the dialog");
    press("Return");
    await assertArrives("keys");
  });

  test("a scripted click, key or dispatched event does not earn human", async (t) => {
    const browser = await drivenChromium({
      headless: false,
      env: display.env,
      args: ["--disable-blink-features=AutomationControlled"],
    });
    t.after(() => browser.close());
    const base = await urlFromFreshAddress(t, stack);
    for (const press of [
      (button) => button.click({ delay: 80 }),
      (button) => button.press("Enter"),
      (button) => button.dispatchEvent("click"),
    ]) {
      const page = await browser.newPage({ viewport: null, userAgent: ordinaryAgent() });
      await page.goto(`${base}/go/offer`);
      await press(page.getByRole("button"));
      await page.getByLabel(/What is/).waitFor();
      // The page now waits for a sum. A request for the link would have begun before this one.
      const { level } = await page.evaluate(async () => (await fetch("/.stile/session")).json());
      assert.notEqual(level, "human");
      await page.close();
    }
    assert.equal(stack.origin.find("/go/offer"), undefined);
  });

  test("asking for the URL directly gains nothing, even with a browser pass", async () => {
    const client = new Client(stack);
    await client.earn("/members");
    assert.deepEqual([(await client.send("/members")).status, (await client.offer("/go/offer")).kind], [200, "click"]);
  });
}

onEachHost("behaviour", POLICY, cases, { routes: landingRoutes });
