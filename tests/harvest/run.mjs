/** `make harvest`: what each scraper takes from a real proxy. HOSTS and ONLY=regex narrow a run. */
import { whySkipped } from "../support/stack.mjs";
import { SCRAPERS } from "./scrapers.mjs";
import { harvest } from "./site.mjs";

/** Slow scrapers spend their time waiting, so they run side by side. Fast ones need the cores to themselves. */
const isSlow = (scraper) => scraper.isSlow;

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
for (const [{ name, asks, limit }, taken] of results) {
  row([name, asks, limit, ...taken.map(({ took }) => (took > limit ? `**${took}**` : took))]);
  if (taken.some(({ took }) => took > limit)) process.exitCode = 1;
}
const longest = Math.max(...[...results.values()].flat().map(({ wait }) => wait));
console.log(`\nA text browser got its page after every crawl, having been told to wait ${longest} s at most.`);
if (process.exitCode) console.log("The figures in bold are over their limits.");
