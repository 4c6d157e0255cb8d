/** A fresh site under the default policy, for one scraper. */
import { randomBytes } from "node:crypto";
import { ADMIN } from "../support/admin.mjs";
import { connected, startNodes, startStore } from "../support/fleet.mjs";
import { startStack } from "../support/stack.mjs";
import { ROUTES, textBrowserWait } from "./scrapers.mjs";

/** The scrapers' addresses come in a header. */
const POLICY = { trusted_proxies: ["127.0.0.1"], admin: ADMIN };

let lastStart = Promise.resolve();

/** A proxy compiles the module as it starts, and a dozen that do so at once can all run out of time. */
function startInTurn(start) {
  const started = lastStart.then(start);
  lastStart = Promise.allSettled([started]);
  return started;
}

/** Runs `use` on the site's proxies. `host` is envoy, nginx, service, or fleet for two proxies that share a Redis. */
export async function withSite(host, settings, routes, use) {
  const [policy, secret] = [{ ...POLICY, ...settings }, randomBytes(32).toString("hex")];
  const store = host === "fleet" ? await startStore() : undefined;
  const proxies = await startInTurn(async () =>
    store ? startNodes({ store, secret, policy, routes }) : [await startStack(host, policy, { routes })],
  );
  try {
    if (store) await connected(proxies);
    return await use(proxies);
  } finally {
    await Promise.all(proxies.map((proxy) => proxy.stop()));
    await store?.stop();
  }
}

export const harvest = (host, scraper) =>
  withSite(host, scraper.policy, ROUTES, async (proxies) => ({
    took: await scraper.run(proxies, scraper.asks),
    wait: await textBrowserWait(proxies),
  }));
