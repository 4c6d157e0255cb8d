/** Starting a proxy as a child process, for the demo and the tests. */
import { spawn } from "node:child_process";
import { randomInt } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { chmodSync, mkdtempSync, rmSync } from "node:fs";
import { get } from "node:http";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

/**
 * @typedef {object} Options
 * @property {number} port
 * @property {number} upstreamPort
 * @property {Record<string, string>} env Added to the proxy's environment; holds STILE_SECRET.
 * @property {object | string} [policy] Replaces the shipped policy. A string is passed as it is.
 * @property {string} [wasm] The absolute path of a module to run in place of dist/stile.wasm.
 * @property {number} [workers]
 * @property {string} [address] A loopback address to listen on.
 * @property {string} [authority] A file of certificates to trust in place of the system's.
 * @property {string} [file] For Envoy: a configuration in the repository to run in place of envoy/envoy.yaml.
 * @property {(config: any) => any} [adjust] Changes the configuration: an object for Envoy, text for nginx,
 *   and the arguments for the service.
 * @property {(line: string) => void} onLog
 *
 * @typedef {object} Running
 * @property {number} pid
 * @property {Promise<unknown>} exited
 * @property {() => Promise<void>} stop
 */

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const WORKERS = 2;
export const SYSTEM_AUTHORITIES = "/etc/ssl/certs/ca-certificates.crt";

const START_MS = 60_000;

/** Below the range from which Linux picks a port for a connection, or for a server that asks for any. */
const [FIRST_PORT, LAST_PORT] = [20_000, 32_000];

/**
 * @param {number} [wanted] If left out, a free port that no other caller gets while this process lives.
 * @returns {Promise<number>} Rejects if the wanted port is taken.
 */
export async function freePort(wanted = 0) {
  if (!wanted) return reservePort();
  const server = createServer().listen(wanted, "127.0.0.1");
  await once(server, "listening");
  await once(server.close(), "close");
  return wanted;
}

/**
 * A proxy binds its port seconds after it is chosen, and two proxies can bind the same one with no
 * error. So the UDP port of that number is held, as a lock between processes that run side by side.
 * @returns {Promise<number>}
 */
async function reservePort() {
  for (let tries = 1; ; tries++) {
    const port = randomInt(FIRST_PORT, LAST_PORT);
    const lock = createSocket("udp4").unref();
    try {
      await once(lock.bind(port, "127.0.0.1"), "listening");
      return await freePort(port);
    } catch (error) {
      lock.close();
      if (tries === 100) throw error;
    }
  }
}

/**
 * @param {Options} options
 * @returns {string[]} The variables that the policy names, which the proxy must pass on.
 */
export function variablesFor({ policy, env }) {
  const text = `${typeof policy === "string" ? policy : JSON.stringify(policy)} ${env.STILE_POLICY}`;
  const named = [...text.matchAll(/"env"\s*:\s*"(\w+)"/g)].map(([, name = ""]) => name);
  return [...new Set(["STILE_SECRET", ...named])];
}

/** @returns {string} A folder that nginx's unprivileged workers can enter too. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "stile-"));
  chmodSync(folder, 0o755);
  return folder;
}

/**
 * Resolves once the proxy answers. `folder` is removed when it ends.
 * @param {string} program
 * @param {string[]} args
 * @param {string} folder
 * @param {Options} options
 * @param {NodeJS.Signals} [stopSignal]
 * @returns {Promise<Running>}
 */
export async function launch(
  program,
  args,
  folder,
  { port, address = "127.0.0.1", env, onLog },
  stopSignal = "SIGTERM",
) {
  const child = spawn(program, args, { env: { ...process.env, ...env }, stdio: ["ignore", "pipe", "pipe"] });
  const endWithUs = () => child.kill();
  process.once("exit", endWithUs);
  /** @type {string[]} */
  const complaints = [];
  child.on("error", (error) => complaints.push(error.message));
  for (const input of [child.stdout, child.stderr])
    createInterface({ input }).on("line", (line) => {
      if (complaints.length < 20 && /\[(error|critical|emerg|alert)\]|^stile: /.test(line)) complaints.push(line);
      onLog(line);
    });
  let running = true;
  const exited = new Promise((resolve) => child.on("close", resolve)).then(() => {
    running = false;
    process.off("exit", endWithUs);
    rmSync(folder, { recursive: true, force: true });
  });
  const stop = async () => {
    child.kill(stopSignal);
    await exited;
  };
  // nginx's master lives on when its workers refuse the configuration.
  const hasRefused = () => complaints.some((line) => line.includes("Stile refused"));
  for (const deadline = Date.now() + START_MS; running && !hasRefused() && Date.now() < deadline; await sleep(50)) {
    if (await answers(address, port)) return { pid: child.pid ?? 0, exited, stop };
  }
  await stop();
  throw new Error(`${program} did not start:\n${complaints.join("\n")}`);
}

/**
 * @param {string} host
 * @param {number} port
 * @returns {Promise<boolean>}
 */
function answers(host, port) {
  return new Promise((resolve) => {
    const request = get({ host, port, path: "/.stile/stile.js", agent: false, timeout: 1000 }, (response) => {
      response.resume();
      resolve(true);
    });
    request.on("timeout", () => request.destroy()).on("error", () => resolve(false));
  });
}
