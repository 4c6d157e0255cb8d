/** What both demos share: the site, a dashboard password, Envoys in front, and stopping on Ctrl-C. */
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { argon2id } from "@noble/hashes/argon2.js";
import { startEnvoy } from "../../scripts/hosts/envoy.mjs";
import { freePort } from "../../scripts/hosts/process.mjs";
import { startSite } from "./server.mjs";

/**
 * @typedef {object} Proxy
 * @property {string} [label] Goes before its lines in the log.
 * @property {object} [settings] Added to the policy.
 * @property {Record<string, string>} [env]
 * @property {(config: any) => void} [adjust]
 *
 * @typedef {object} Demo
 * @property {Proxy[]} proxies
 * @property {(urls: string[], password: string) => string} guide What to try.
 */

/**
 * Runs until Ctrl-C, and ends the process.
 * @param {() => Demo | Promise<Demo>} prepare
 * @returns {Promise<never>}
 */
export async function runDemo(prepare) {
  const asked = new Promise((resolve) => {
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, resolve);
  });
  try {
    const envoys = await Promise.race([asked.then(() => []), start(await prepare())]);
    const ends = envoys.map(({ exited }) => exited.then(() => Promise.reject(new Error("Envoy stopped by itself"))));
    await Promise.race([asked, ...ends]);
    await Promise.all(envoys.map(({ stop }) => stop()));
    console.log("\nStopped.");
    process.exit(0);
  } catch (error) {
    console.error(`stile: ${error instanceof Error ? error.message : error}`);
    process.exit(1);
  }
}

/** @param {Demo} demo */
async function start({ proxies, guide }) {
  const policy = JSON.parse(readFileSync(process.env.POLICY || new URL("policy.json", import.meta.url), "utf8"));
  const password = randomBytes(12).toString("base64url");
  const admin = { ...policy.admin, password_hash: hashPassword(password) };
  const secret = randomBytes(32).toString("hex");
  const site = await startSite();
  const envoys = [];
  const urls = [];
  for (const [index, { label = "", settings, env, adjust }] of proxies.entries()) {
    const port = await choosePort(index);
    urls.push(`http://127.0.0.1:${port}`);
    const envoy = await startEnvoy({
      port,
      upstreamPort: /** @type {import("node:net").AddressInfo} */ (site.address()).port,
      env: { STILE_SECRET: secret, ...env },
      policy: JSON.stringify({ ...policy, admin, ...settings }),
      ...(adjust && { adjust }),
      onLog: (line) => {
        const event = line.match(/\{"event".*/)?.[0];
        if (event) console.log(label + event);
      },
    });
    envoys.push(envoy);
  }
  console.log(`${guide(urls, password)}\nDecisions appear below. Ctrl-C stops the demo.\n`);
  return envoys;
}

/**
 * Makes what `stile hash-password` prints, so that the demo does not wait for the command line to compile.
 * @param {string} password
 */
function hashPassword(password) {
  const salt = randomBytes(16);
  const cost = { m: 19456, t: 2, p: 1 };
  const parts = [salt, argon2id(password, salt, cost)].map((bytes) => Buffer.from(bytes).toString("base64"));
  return `$argon2id$v=19$m=${cost.m},t=${cost.t},p=${cost.p}$${parts.join("$").replaceAll("=", "")}`;
}

/**
 * @param {number} index
 * @returns {Promise<number>} PORT is the first proxy's, and the others follow it.
 */
async function choosePort(index) {
  const { PORT } = process.env;
  if (!PORT) return freePort(8080 + index).catch(() => freePort());
  return freePort(Number(PORT) + index).catch((error) =>
    Promise.reject(new Error(`cannot use PORT=${PORT}: ${error.message}`)),
  );
}
