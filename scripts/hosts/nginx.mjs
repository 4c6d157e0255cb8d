/** Runs nginx/nginx.conf with other ports and another policy. */
import { spawnSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { launch, ROOT, SYSTEM_AUTHORITIES, scratchFolder, variablesFor, WORKERS } from "./process.mjs";

/** @returns {string | undefined} The binary that NGINX names, or one on PATH that has the module. */
export function findNginx() {
  if (process.env.NGINX) return process.env.NGINX;
  return /wasm/i.test(spawnSync("nginx", ["-V"], { encoding: "utf8" }).stderr ?? "") ? "nginx" : undefined;
}

/**
 * @param {import("./process.mjs").Options} options
 * @returns {Promise<import("./process.mjs").Running>}
 */
export function startNginx(options) {
  const { port, upstreamPort, policy, address = "127.0.0.1" } = options;
  const folder = scratchFolder();
  const listen = address.includes(":") ? `[${address}]:${port} ipv6only=off` : `${address}:${port}`;
  /** @type {[string, string][]} */
  const changes = [
    ["worker_processes auto;", `worker_processes ${options.workers ?? WORKERS}; worker_shutdown_timeout 2s;`],
    ["/tmp/stile-nginx.pid", join(folder, "nginx.pid")],
    ["dist/stile.wasm", `"${options.wasm ?? join(ROOT, "dist/stile.wasm")}"`],
    ["127.0.0.1:3000", `127.0.0.1:${upstreamPort}`],
    [
      "env STILE_SECRET;",
      variablesFor(options)
        .map((name) => `env ${name};`)
        .join("\n"),
    ],
    ["access_log off;", "access_log off; resolver_add 127.0.0.1 localhost;"],
    [SYSTEM_AUTHORITIES, options.authority ?? SYSTEM_AUTHORITIES],
    // reuseport spreads connections over the workers.
    ["listen 8080;", `listen ${listen} reuseport;`],
  ];
  if (policy) {
    const json = typeof policy === "string" ? policy : JSON.stringify(policy);
    changes.push([`'{"secret": {"env": "STILE_SECRET"}}'`, `'${json.replace(/['\\]/g, "\\$&")}'`]);
  }
  let config = readFileSync(join(ROOT, "nginx/nginx.conf"), "utf8");
  for (const [shipped, wanted] of changes) {
    if (!config.includes(shipped)) throw new Error(`nginx/nginx.conf no longer holds ${shipped}`);
    config = config.replace(shipped, () => wanted);
  }
  const file = join(folder, "nginx.conf");
  writeFileSync(file, options.adjust?.(config) ?? config);
  // On SIGTERM nginx kills a worker that is still compiling the module, and logs that as a crash.
  return launch(findNginx() ?? "nginx", ["-p", folder, "-c", file, "-e", "stderr"], folder, options, "SIGQUIT");
}
