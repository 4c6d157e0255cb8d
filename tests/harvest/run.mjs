/** `make harvest`: what each scraper takes from a real proxy. HOSTS and ONLY=regex narrow a run. */
import { whySkipped } from "../support/stack.mjs";
import { SCRAPERS } from "./scrapers.mjs";
import { harvest } from "./site.mjs";

/** Slow scrapers spend their time waiting, so they run side by side. Fast ones need the cores to themselves. */
const isSlow = (scraper) => scraper.isSlow;

/** A fast scraper spends each proxy's budget before the proxies next exchange their counts. */
const limitOn = (host, scraper) => scraper.limit * (host === "fleet" && !isSlow(scraper) ? 2 : 1);

// Each proxy that runs beside the others listens for this process to end.
process.setMaxListeners(0);

const hosts = ["envoy", "nginx", "fleet"].filter((host) => {
  if (whySkipped(host)) console.log(`skipped: ${host}; ${whySkipped(host)}`);
  return !whySkipped(host);
});
const scrapers = SCRAPERS.filter(({ name }) => new RegExp(process.env.ONLY ?? "", "i").test(name));
const results = new Map(scrapers.map((scraper) => [scraper, []]));

for (const host of hosts) {
  console.error(`Scraping ${host === "fleet" ? "a fleet of two" : host}…`);
  const run = async (scraper) => results.get(scraper).push(await harvest(host, scraper));
  await Promise.all(scrapers.filter(isSlow).map(run));
  for (const scraper of scrapers.filter((scraper) => !isSlow(scraper))) await run(scraper);
}

const row = (cells) => console.log(`| ${cells.join(" | ")} |`);
row(["Scraper", "Asks for", "Limit", ...hosts.map((host) => `Takes, ${host}`)]);
console.log(`|${"---|".repeat(3 + hosts.length)}`);
for (const [scraper, taken] of results) {
  const isOver = ({ took }, index) => took > limitOn(hosts[index], scraper);
  const cells = taken.map((result, index) => (isOver(result, index) ? `**${result.took}**` : result.took));
  row([scraper.name, scraper.asks, scraper.limit, ...cells]);
  if (taken.some(isOver)) process.exitCode = 1;
}
const longest = Math.max(...[...results.values()].flat().map(({ wait }) => wait));
console.log(`\nA text browser got its page after every crawl, having been told to wait ${longest} s at most.`);
if (process.exitCode) console.log("The figures in bold are over their limits.");
