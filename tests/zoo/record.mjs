/** Records what four tools do with the pointer, into tests/eval/traces. Usage: node record.mjs [tool...] */
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import ghost from "ghost-cursor";
import { By } from "selenium-webdriver";
import { startDisplay } from "../support/browsers.mjs";
import { launchers } from "./clients.mjs";

const ROWS = 30;
/** As many as the page script sends. */
const KEPT = 250;

/** Mulberry32. */
function seeded(seed) {
  let state = seed;
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let bits = Math.imul(state ^ (state >>> 15), state | 1);
    bits ^= bits + Math.imul(bits ^ (bits >>> 7), bits | 61);
    return ((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32;
  };
}

/** Four to six buttons, each in a different cell of a grid that fits every tool's default window. */
function layout(seed) {
  const random = seeded(seed);
  const cells = Array.from({ length: 20 }, (_, cell) => cell);
  return Array.from({ length: 4 + (seed % 3) }, (_, index) => {
    const [cell] = cells.splice(Math.floor(random() * cells.length), 1);
    const left = Math.round((cell % 4) * 185 + random() * 90);
    const top = Math.round(Math.floor(cell / 4) * 80 + random() * 45);
    return { id: `b${index}`, left, top, x: left + 45, y: top + 15 };
  });
}

const button = ({ id, left, top }) =>
  `<button id="${id}" style="position:absolute;left:${left}px;top:${top}px;width:90px;height:30px">${id}</button>`;

const html = (seed) => `<!doctype html>${layout(seed).map(button).join("")}<script>
  window.events = [];
  for (const motion of ["move", "down", "up"])
    addEventListener("pointer" + motion, (event) => events.push([event.timeStamp, motion, event.clientX, event.clientY]));
</script>`;

async function clickWithSteps(page, { x, y }, seed) {
  await page.mouse.move(x, y, { steps: [5, 10, 20, 25, 50][seed % 5] });
  await page.mouse.down();
  await page.mouse.up();
}

const PAGE_STYLES = {
  click: (page) => (target) => page.click(`#${target.id}`),
  steps: (page, seed) => (target) => clickWithSteps(page, target, seed),
  "click with delay": (page, seed) => (target) => page.click(`#${target.id}`, { delay: 50 + 25 * (seed % 4) }),
};

async function openPage(launching) {
  const browser = await launching;
  const page = await browser.newPage();
  return { page, go: (url) => page.goto(url), read: () => page.evaluate("events"), close: () => browser.close() };
}

const find = (driver, { id }) => driver.findElement(By.id(id));

const TOOLS = {
  playwright: { open: (display) => openPage(launchers.playwright(display, true)), styles: PAGE_STYLES },
  puppeteer: { open: (display) => openPage(launchers.puppeteer(display, true)), styles: PAGE_STYLES },
  selenium: {
    async open(display) {
      const page = await launchers.selenium(display, true);
      return {
        page,
        go: (url) => page.get(url),
        read: () => page.executeScript("return events"),
        close: () => page.quit(),
      };
    },
    styles: {
      click: (driver) => (target) => find(driver, target).click(),
      actions: (driver) => (target) =>
        driver
          .actions()
          .move({ origin: find(driver, target) })
          .click()
          .perform(),
    },
  },
  "ghost-cursor": {
    open: (display) => openPage(launchers.puppeteer(display, true)),
    styles: {
      click(page) {
        const cursor = ghost.createCursor(page);
        return (target) => cursor.click(`#${target.id}`);
      },
    },
  },
};

async function record(source, display, origin, firstSeed) {
  const styles = Object.entries(TOOLS[source].styles);
  const { page, go, read, close } = await TOOLS[source].open(display);
  const rows = [];
  try {
    for (let seed = firstSeed; seed < firstSeed + ROWS; seed++) {
      // ghost-cursor draws its curves from here.
      Math.random = seeded(seed);
      const [style, start] = styles[Math.floor((seed * styles.length - firstSeed * styles.length) / ROWS)];
      await go(`${origin}/${seed}`);
      const click = start(page, seed);
      for (const target of layout(seed)) await click(target);
      const kept = (await read()).slice(-KEPT);
      const events = kept.map(([ms, motion, x, y]) => [
        Math.round(ms - kept[0][0]),
        motion,
        Math.round(x),
        Math.round(y),
      ]);
      rows.push(`${JSON.stringify({ source, style, events })}\n`);
    }
  } finally {
    await close();
  }
  writeFileSync(new URL(`../eval/traces/${source}.jsonl`, import.meta.url), rows.join(""));
}

const server = createServer((request, response) => {
  response.setHeader("content-type", "text/html");
  response.end(html(Number(request.url.slice(1)) || 0));
}).listen(0, "127.0.0.1");
await once(server, "listening");
const display = await startDisplay();
try {
  const chosen = process.argv.slice(2);
  for (const [index, source] of Object.keys(TOOLS).entries()) {
    if (chosen.length > 0 && !chosen.includes(source)) continue;
    await record(source, display, `http://127.0.0.1:${server.address().port}`, 100 * index);
    console.log(`Recorded ${source}`);
  }
} finally {
  await display.stop();
  server.close();
}
