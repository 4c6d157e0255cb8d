/** A fresh site under the default policy, for one scraper. */
import { randomBytes } from "node:crypto";
import { ADMIN } from "../support/admin.mjs";
import { connected, startNodes, startStore } from "../support/fleet.mjs";
import { startStack } from "../support/stack.mjs";
import { ROUTES, textBrowserWait } from "./scrapers.mjs";

/** The scrapers' addresses come in a header. */
const POLICY = { trusted_proxies: ["127.0.0.1"] };

async function startSite(host, policy) {
  if (host !== "fleet") return { proxies: [await startStack(host, policy, { routes: ROUTES })] };
  const store = await startStore();
  const secret = randomBytes(32).toString("hex");
  const proxies = await startNodes({ store, secret, policy: { ...policy, admin: ADMIN }, routes: ROUTES });
  await connected(proxies);
  return { proxies, store };
}

/** `host` is envoy, nginx, or fleet for two proxies that share a Redis. */
export async function harvest(host, scraper) {
  const { proxies, store } = await startSite(host, { ...POLICY, ...scraper.policy });
  try {
    return { took: await scraper.run(proxies, scraper.asks), wait: await textBrowserWait(proxies) };
  } finally {
    await Promise.all(proxies.map((proxy) => proxy.stop()));
    await store?.stop();
  }
}
