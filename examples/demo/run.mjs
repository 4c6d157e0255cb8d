/** `make demo`: the demo site behind real Envoy, until Ctrl-C. PORT chooses the port. */
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { startEnvoy } from "../../scripts/hosts/envoy.mjs";
import { freePort } from "../../scripts/hosts/process.mjs";
import { startSite } from "./server.mjs";

/** @returns {Promise<number>} */
async function choosePort() {
  const { PORT } = process.env;
  if (!PORT) return freePort(8080).catch(() => freePort());
  return freePort(Number(PORT)).catch((error) =>
    Promise.reject(new Error(`cannot use PORT=${PORT}: ${error.message}`)),
  );
}

/** @returns {Promise<void>} */
async function main() {
  const port = await choosePort();
  const site = await startSite();
  const envoy = await startEnvoy({
    port,
    upstreamPort: /** @type {import("node:net").AddressInfo} */ (site.address()).port,
    env: { STILE_SECRET: randomBytes(32).toString("hex") },
    policy: readFileSync(process.env.POLICY || new URL("policy.json", import.meta.url), "utf8"),
    onLog: (line) => {
      const event = line.match(/\{"event".*/)?.[0];
      if (event) console.log(event);
    },
  });
  const url = `http://127.0.0.1:${port}`;
  console.log(`
Stile is running in Envoy at ${url}/

In a browser:
  ${url}/          goes straight through
  ${url}/article   has an ad that loads only for people
  ${url}/result    shows what Stile made of your browser
  ${url}/offer     has a protected link: click at once, or look around first
  ${url}/book      has a protected form
  ${url}/members   passes the invisible check first
  ${url}/confirm   asks for one click

In a terminal:
  curl -i ${url}/             403: it says that it is a program
  curl -i ${url}/robots.txt   200: always open
  curl -d name=x ${url}/book  403, as JSON
  curl ${url}/api/whoami      what the upstream is told
  lynx ${url}/members         a sum, with no JavaScript

Decisions appear below. Ctrl-C stops the demo.
`);
  let wasAsked = false;
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(signal, () => {
      wasAsked = true;
      void envoy.stop();
    });
  }
  await envoy.exited;
  if (!wasAsked) throw new Error("Envoy stopped by itself");
}

try {
  await main();
  console.log("\nStopped.");
  process.exit(0);
} catch (error) {
  console.error(`stile: ${error instanceof Error ? error.message : error}`);
  process.exit(1);
}
