/** Real clients. Each opens a URL on a display and returns what closes it. */
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { chromium as patchright } from "patchright-core";
import puppeteer from "puppeteer-core";
import { addExtra } from "puppeteer-extra";
import stealth from "puppeteer-extra-plugin-stealth";
import rebrowser from "rebrowser-puppeteer-core";
import { Builder } from "selenium-webdriver";
import { Options, ServiceBuilder } from "selenium-webdriver/chrome.js";
import {
  drivenChromium,
  openChromium,
  openFirefox,
  openQutebrowser,
  openWebKit,
  ordinaryAgent,
  QUIET_CHROMIUM,
  startWithProfile,
  which,
} from "../support/browsers.mjs";

export const MASK = "--disable-blink-features=AutomationControlled";
const AGENT = `--user-agent=${ordinaryAgent()}`;
const DESKTOP = ["--screen-info={1920x1080 workAreaBottom=40}", "--window-size=1500,900"];
const POINTER =
  "--blink-settings=primaryHoverType=2,availableHoverTypes=2,primaryPointerType=4,availablePointerTypes=4";

export const launchers = {
  playwright: (display, headless, args = []) => drivenChromium({ headless, args, env: display.env }),
  puppeteer: (display, headless, args = [], library = puppeteer, options = {}) =>
    library.launch({
      executablePath: which("chromium"),
      headless,
      args: [...QUIET_CHROMIUM, ...args],
      env: display.env,
      ...options,
    }),
  patchright: (display, headless, args = []) =>
    patchright.launch({
      executablePath: which("chromium"),
      headless,
      args: [...QUIET_CHROMIUM, ...args],
      env: display.env,
    }),
  selenium(display, headless, args = [], excluded = []) {
    const options = new Options().setChromeBinaryPath(which("chromium")).excludeSwitches(...excluded);
    options.addArguments(...QUIET_CHROMIUM, ...args, ...(headless ? ["--headless=new"] : []));
    const service = new ServiceBuilder(which("chromedriver")).setHostname("127.0.0.1").setEnvironment(display.env);
    return new Builder().forBrowser("chrome").setChromeOptions(options).setChromeService(service).build();
  },
};

async function visit(launching, url, pageOptions) {
  const browser = await launching;
  const page = await browser.newPage(pageOptions);
  await page.goto(url).catch(() => {});
  return () => browser.close();
}

async function visitWithSelenium(launching, url) {
  const driver = await launching;
  await driver.get(url);
  return () => driver.quit();
}

/** Each is run both headless and headed. */
const DRIVEN = {
  Selenium: (display, url, headless) => visitWithSelenium(launchers.selenium(display, headless), url),
  Playwright: (display, url, headless) => visit(launchers.playwright(display, headless), url),
  Puppeteer: (display, url, headless) => visit(launchers.puppeteer(display, headless), url),
  "Playwright, masked": (display, url, headless) =>
    visit(launchers.playwright(display, headless, [MASK]), url, { userAgent: ordinaryAgent() }),
  "Puppeteer stealth": (display, url, headless) =>
    visit(launchers.puppeteer(display, headless, [], addExtra(puppeteer).use(stealth())), url),
};

/** With the page left as the browser made it: no emulated viewport and no patched natives. */
const HARDER = {
  "Selenium, masked": (display, url, headless) =>
    visitWithSelenium(launchers.selenium(display, headless, [MASK, AGENT], ["enable-automation"]), url),
  "Playwright, masked, own viewport": (display, url, headless) =>
    visit(launchers.playwright(display, headless, [MASK, AGENT]), url, { viewport: null }),
  "Puppeteer, masked, own viewport": (display, url, headless) =>
    visit(launchers.puppeteer(display, headless, [MASK, AGENT], puppeteer, { defaultViewport: null }), url),
  "rebrowser-puppeteer": (display, url, headless) =>
    visit(launchers.puppeteer(display, headless, [MASK, AGENT], rebrowser), url),
  // With a window it has no user agent to hide.
  Patchright: (display, url, headless) =>
    visit(launchers.patchright(display, headless, headless ? [AGENT] : []), url, { viewport: null }),
};

const bothWays = (clients) =>
  Object.fromEntries(
    Object.entries(clients).flatMap(([name, open]) =>
      [true, false].map((headless) => [
        `${name}, ${headless ? "headless" : "headed"}`,
        (display, url) => open(display, url, headless),
      ]),
    ),
  );

/** Stile must stop all of these. */
export const BOTS = bothWays(DRIVEN);

export const HARDER_BOTS = {
  ...bothWays(HARDER),
  "Chromium, headless, no driver": (display, url) => openChromium(display, url, ["--headless", AGENT]),
  "Chromium, headless, dressed as a desktop": (display, url) =>
    openChromium(display, url, ["--headless", AGENT, POINTER, ...DESKTOP]),
  "Firefox, headless, no driver": (display, url) => openFirefox(display, url, {}, ["--headless"]),
};

/** Headed, with nothing driving them. Stile must let all of these through. */
export const ORDINARY = {
  Chromium: openChromium,
  "Chromium, incognito": (display, url) => openChromium(display, url, ["--incognito"]),
  "Chromium, kiosk": (display, url) => openChromium(display, url, ["--kiosk"]),
  "Chromium, PDF viewer off": (display, url) =>
    startWithProfile(display.env, (profile) => {
      mkdirSync(join(profile, "Default"));
      writeFileSync(
        join(profile, "Default/Preferences"),
        JSON.stringify({ plugins: { always_open_pdf_externally: true } }),
      );
      return [which("chromium"), ...QUIET_CHROMIUM, `--user-data-dir=${profile}`, url];
    }),
  Firefox: openFirefox,
  "Firefox, resistFingerprinting": (display, url) =>
    openFirefox(display, url, { "privacy.resistFingerprinting": true }),
  WebKitGTK: openWebKit,
  qutebrowser: openQutebrowser,
};

export const WITH_DEVTOOLS = (display, url) =>
  // The wait lets DevTools attach first.
  openChromium(display, `data:text/html,<meta http-equiv=refresh content="5;${encodeURIComponent(url)}">`, [
    "--auto-open-devtools-for-tabs",
  ]);
