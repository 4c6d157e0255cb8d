/** Patchright as it comes, in a window. It presses the space bar on any button, and answers any sum. */
import { chromium } from "patchright-core";
import { QUIET_CHROMIUM, startDisplay, which } from "../support/browsers.mjs";
import { total } from "../support/client.mjs";

/** It stops once it has been refused this many times. After each, it drops its cookies. */
const MAX_REFUSALS = 10;

async function getThrough(tab) {
  const [button, field] = [tab.getByRole("button"), tab.getByRole("textbox")].map((control) => control.first());
  for (let tries = 0; tries < 50 && (await tab.title()) !== "Upstream"; tries++) {
    if (await field.isVisible()) {
      await field.fill(String(total(await tab.locator("body").innerText())));
      await field.press("Enter");
    } else if (await button.isVisible()) {
      await button.press("Space");
    }
    await tab.waitForTimeout(300);
  }
}

/** Resolves to how many pages it took, from one address. */
export async function crawlInBrowser(proxies, asks) {
  const display = await startDisplay();
  const options = { executablePath: which("chromium"), headless: false, args: QUIET_CHROMIUM, env: display.env };
  const browser = await chromium.launch(options);
  try {
    const tab = await browser.newPage({ viewport: null });
    let [taken, refusals] = [0, 0];
    for (let number = 0; number < asks && refusals < MAX_REFUSALS; number++) {
      const reply = await tab.goto(`${proxies[number % proxies.length].url}/wiki/${number}`).catch(() => undefined);
      const action = reply ? reply.headers()["x-stile-action"] : "challenge";
      // The page may move on in the middle of a step.
      if (action === "challenge") await getThrough(tab).catch(() => tab.waitForTimeout(500));
      if (!action || (await tab.title()) === "Upstream") taken++;
      else
        refusals = await tab
          .context()
          .clearCookies()
          .then(() => refusals + 1);
    }
    return taken;
  } finally {
    await browser.close();
    await display.stop();
  }
}
