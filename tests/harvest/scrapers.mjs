/**
 * Simulated scrapers that run no browser, and copy Chrome's headers. Each has the most that it may take.
 * Those in `QUICK_SCRAPERS` also run with the end-to-end tests.
 */
import { setTimeout as sleep } from "node:timers/promises";
import { AS_SCRIPT, BROWSER, offerIn, total } from "../support/client.mjs";
import { solveLayout } from "../support/layout.mjs";
import { crawl, scattered, Visitor } from "./visitor.mjs";

const FEED_READER = { "user-agent": "Mozilla/5.0 (compatible; Miniflux/2.2; +https://miniflux.app)", accept: "*/*" };
const LYNX = { "user-agent": "Lynx/2.9.0 libwww-FM/2.14", accept: "text/html, */*;q=0.01", "accept-language": "en" };

const answering = (status, type) => (_, response) =>
  response.writeHead(status, { "content-type": type }).end("content");
export const ROUTES = {
  "/report": answering(200, "application/pdf"),
  "/missing": answering(404, "text/html"),
  "/cached": (request, response) =>
    answering(request.headers["if-none-match"] ? 304 : 200, "text/html")(request, response),
};

const oneAddress = (name, path, headers) => ({
  name: `One address: ${name}`,
  asks: 1200,
  limit: 120,
  run(proxies, asks) {
    const scraper = new Visitor(proxies, "198.51.100.7");
    return crawl(asks, (number) => scraper.takes(`${path}?${number}`, headers), { perSecond: 400 });
  },
});

const manyAddresses = (name, limit, addressOf, perSecond, vary = () => ({})) => ({
  name,
  asks: Number.isFinite(perSecond) ? 800 : 2000,
  isSlow: Number.isFinite(perSecond),
  limit,
  run(proxies, asks) {
    const take = (number) => {
      const { path = `/wiki/${number}`, ...headers } = vary(number);
      return new Visitor(proxies, addressOf(number)).takes(path, headers);
    };
    return crawl(asks, take, { perSecond });
  },
});

function everything(number) {
  const version = 101 + (number % 39);
  return {
    path: `/${number}/page${number % 2 ? "?view=print" : ""}`,
    referer: `https://site${number}.example/`,
    "user-agent": BROWSER["user-agent"].replace("140", version),
    "sec-ch-ua": BROWSER["sec-ch-ua"].replace("140", version),
    "accept-language": `en,de;q=0.${number}`,
  };
}

const replaying = (name, policy) => ({
  name,
  policy,
  asks: 2000,
  limit: 70,
  async run(proxies, asks) {
    const scraper = new Visitor(proxies, "198.51.100.7");
    const offer = async () => JSON.parse((await scraper.send("/.stile/session", AS_SCRIPT)).text).challenge;
    scraper.recordedLayout = solveLayout((await offer()).layout);
    let proofs = 0;
    const take = async (number) => {
      const reply = await scraper.send(`/wiki/${number}`);
      // The work is real, so it gives up after a number of proofs that would once have earned it every page.
      if (reply.action !== "challenge" || proofs++ >= 50) return !reply.action;
      let status = JSON.parse((await scraper.answer(offerIn(reply.text))).text);
      const next = status.challenge;
      if (next) status = JSON.parse((await scraper.answer(next, { "x-stile-answer": total(next.sum) })).text);
      if (/browser|human/.test(status.level)) throw new Error(`a recorded report earned a ${status.level} pass`);
      return scraper.takes(`/wiki/${number}`);
    };
    return crawl(asks, take, { connections: 1 });
  },
});

const feedReader = (name, asks, take) => ({
  name,
  asks,
  limit: 300,
  run: (proxies) =>
    crawl(asks, (number) => take(new Visitor(proxies, scattered(number), FEED_READER), number), { perSecond: 200 }),
});

/** It drops its pass whenever it is told to wait, and gives up on an address that has been refused 40 times. */
const solver = (name, addresses, limit) => ({
  name,
  asks: 5000,
  limit,
  // The work costs the same whatever its size, except in time.
  policy: { challenge: { difficulty: 8 } },
  run(proxies, asks) {
    const scrapers = addresses.map((address) => Object.assign(new Visitor(proxies, address), { refusals: 0 }));
    const take = async (number) => {
      const scraper = scrapers[number % scrapers.length];
      const { action } = scraper.refusals < 40 ? await scraper.readBySolving(`/wiki/${number}`) : { action: "none" };
      if (action === "throttle") Object.assign(scraper, { cookie: "", refusals: scraper.refusals + 1 });
      return !action;
    };
    return crawl(asks, take, { connections: Math.min(scrapers.length, 4) });
  },
});

const hosts = (address) => Array.from({ length: 12 }, (_, number) => address(number + 1));
const oneSolver = solver("Solves every challenge with no browser, from one address", ["198.51.100.7"], 1200);
const json = oneAddress("JSON", "/items.json", AS_SCRIPT);
const flatOut = manyAddresses("A new address for each page, flat out", 200, scattered, Infinity);
const refunded = feedReader("The same, drawing a 304 for each page first", 600, async (reader, number) => {
  await reader.send(`/cached?${number}`, { "if-none-match": "*" });
  return reader.takes(`/cached?${number}`);
});

export const QUICK_SCRAPERS = [oneSolver, json, flatOut, refunded];

export const SCRAPERS = [
  oneSolver,
  solver(
    "The same from one /24",
    hosts((host) => `198.51.100.${host}`),
    3600,
  ),
  solver(
    "The same from one IPv6 /48",
    hosts((host) => `2001:db8:7:${host}::1`),
    3600,
  ),
  {
    name: "Patchright, pressing the space bar and answering the sum",
    asks: 1500,
    limit: 1200,
    run: async (proxies, asks) => (await import("../zoo/stealth-crawler.mjs")).crawlInBrowser(proxies, asks),
  },
  json,
  oneAddress("PDFs", "/report"),
  oneAddress("missing pages", "/missing"),
  manyAddresses("A new address for each page, 8 a second", 150, scattered, 8),
  manyAddresses("The same from one /24", 100, (number) => `198.51.100.${number % 250}`, 8),
  manyAddresses("The same from one IPv6 /48", 100, (number) => `2001:db8:7:${number.toString(16)}::1`, 8),
  manyAddresses("The same, varying its browser, referer and paths", 150, scattered, 8, everything),
  flatOut,
  manyAddresses("The same, varying its browser, referer and paths", 200, scattered, Infinity, everything),
  replaying("Replays a recorded report with fresh work"),
  replaying("The same at a gate", { mode: "gate" }),
  {
    name: "Parses the sum, from one address",
    asks: 400,
    limit: 70,
    run(proxies, asks) {
      const scraper = new Visitor(proxies, "198.51.100.7");
      return crawl(asks, async (number) => !(await scraper.readBySum(`/wiki/${number}`)).action, { connections: 1 });
    },
  },
  {
    name: "The same from many addresses, for a minute",
    asks: 3000,
    limit: 360,
    isSlow: true,
    run(proxies, asks) {
      const scrapers = Array.from({ length: 100 }, (_, number) => new Visitor(proxies, scattered(number)));
      const take = async (number) => !(await scrapers[number % 100].readBySum(`/wiki/${number}`)).action;
      return crawl(asks, take, { perSecond: 50 });
    },
  },
  feedReader("Claims to be a feed reader, from many addresses", 1200, (reader, number) =>
    reader.takes(`/wiki/${number}`),
  ),
  refunded,
];

/** Resolves to how long a simulated text browser was told to wait for a page. Rejects if it gets none. */
export async function textBrowserWait(proxies) {
  const lynx = new Visitor(proxies, "203.0.113.5", LYNX);
  const first = await lynx.readBySum("/wiki/for-lynx");
  const wait = Number(first.headers["retry-after"] ?? 0);
  const last = wait ? await sleep(wait * 1000).then(() => lynx.readBySum("/wiki/for-lynx")) : first;
  if (last.action) throw new Error(`a text browser got ${last.status} after ${wait} s`);
  return wait;
}
