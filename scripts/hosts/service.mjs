/** Runs `stile run` with the same options as the proxies that load the module. */
import { writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { launch, ROOT, scratchFolder, WORKERS } from "./process.mjs";

/**
 * @param {import("./process.mjs").Options} options
 * @returns {Promise<import("./process.mjs").Running & { policyFile: string }>}
 */
export async function startService(options) {
  const { port, upstreamPort, policy = { secret: { env: "STILE_SECRET" } }, address = "127.0.0.1" } = options;
  const folder = scratchFolder();
  const policyFile = join(folder, "policy.json");
  writeFileSync(policyFile, typeof policy === "string" ? policy : JSON.stringify(policy));
  const args = [
    ["--policy", policyFile],
    ["--state-dir", join(folder, "state")],
    ["--listen", `${address.includes(":") ? `[${address}]` : address}:${port}`],
    ["--upstream", `http://127.0.0.1:${upstreamPort}`],
    ["--workers", `${options.workers ?? WORKERS}`],
  ].flat();
  const env = { ...options.env, ...(options.authority && { SSL_CERT_FILE: options.authority }) };
  const program = resolve(process.env.STILE || join(ROOT, "dist/stile"));
  const running = await launch(program, ["run", ...(options.adjust?.(args) ?? args)], folder, { ...options, env });
  return { ...running, policyFile };
}
