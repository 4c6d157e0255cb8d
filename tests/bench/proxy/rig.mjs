/** Proxies to measure, a fast upstream for them, and simulated visitors. */
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { startEnvoy } from "../../../scripts/hosts/envoy.mjs";
import { startNginx } from "../../../scripts/hosts/nginx.mjs";
import { freePort } from "../../../scripts/hosts/process.mjs";
import { startService } from "../../../scripts/hosts/service.mjs";
import { BROWSER, Client } from "../../support/client.mjs";
import { LOAD_CORE, PROXY_CORE, pin } from "./load.mjs";

export const SECRET = randomBytes(32).toString("hex");
const MANY = 1e9;
export const WORKERS = Number(process.env.WORKERS ?? 1);

/** The defaults, but for limits that would turn the load away. All of it is still counted. */
export const POLICY = {
  secret: { env: "STILE_SECRET" },
  trusted_proxies: ["127.0.0.0/8"],
  pass: { browser_pages: MANY, browser_data: MANY, requests_per_minute: MANY },
  surge: { pages: MANY },
  routes: [{ path_prefix: "/gated", mode: "gate" }],
};

export const PAGE = { ...BROWSER, "upgrade-insecure-requests": "1", "sec-fetch-user": "?1" };
export const IMAGE = {
  ...BROWSER,
  accept: "image/avif,image/webp,*/*",
  referer: "http://127.0.0.1/",
  "sec-fetch-site": "same-origin",
  "sec-fetch-mode": "no-cors",
  "sec-fetch-dest": "image",
};

const running = [];
export const stopAll = () => Promise.all(running.splice(0).map((proxy) => proxy.stop()));

const html = (bytes) =>
  `<!doctype html><html><head><title>Page</title></head><body>${"<p>Some words.</p>\n".repeat(bytes / 19)}</body></html>`;

/** Envoy's own answers cost far less than a Node server's would. */
export async function startUpstream() {
  const answer = (prefix, type, body) => ({
    match: { prefix },
    direct_response: { status: 200, body: { inline_string: body } },
    response_headers_to_add: [
      { header: { key: "content-type", value: type }, append_action: "OVERWRITE_IF_EXISTS_OR_ADD" },
    ],
  });
  const routes = [
    answer("/gated/image", "image/png", "ok"),
    answer("/image", "image/png", "ok"),
    answer("/large", "text/html", html(100_000)),
    answer("/page", "text/html", html(100)),
    answer("/", "text/plain", "ok"),
  ];
  const adjust = ({ config }) => {
    const manager = config.static_resources.listeners[0].filter_chains[0].filters[0].typed_config;
    manager.route_config = {
      max_direct_response_body_size_bytes: 1 << 20,
      virtual_hosts: [{ name: "all", domains: ["*"], routes }],
    };
  };
  const upstream = await start("envoy", { port: 1 }, { filters: [], adjust, workers: 1 });
  pin(upstream.pid, LOAD_CORE);
  return upstream;
}

/** An older build refuses a key that it does not know. Its binary names those that it does. */
function withKeysOf(wasm, policy) {
  const binary = readFileSync(wasm);
  return JSON.parse(JSON.stringify(policy, (key, value) => (binary.includes(key) ? value : undefined)));
}

/**
 * `filters` takes Stile's place on Envoy, and any value removes it on nginx. `wasm` is the path of another
 * build of Stile. Compression is off for all alike. nginx closes a connection after `keepalive` requests, which by
 * default is never, so that reconnecting is not measured.
 */
export async function start(
  host,
  upstream,
  { policy = POLICY, filters, module, wasm, adjust, workers = WORKERS, env, keepalive = MANY } = {},
) {
  const adjusters = {
    envoy(parts) {
      const stile = parts.filters.find(({ name }) => name.endsWith("wasm"));
      if (module) parts.plugin.vm_config.code.local = { inline_bytes: module.toString("base64") };
      parts.filters.splice(0, parts.filters.length - 1, ...(filters ?? [stile]));
      adjust?.(parts);
    },
    nginx(text) {
      const plain = text
        .replace("gzip on;", `keepalive_requests ${keepalive};`)
        .replace("keepalive 32;", `keepalive 32; keepalive_requests ${keepalive};`);
      return filters ? plain.replace(/proxy_wasm stile .*/, "") : (adjust?.(plain) ?? plain);
    },
  };
  const lines = [];
  const onLog = (line) => line.includes('"event":"decision"') || lines.push(line);
  const options = {
    port: await freePort(),
    upstreamPort: upstream.port,
    policy: wasm ? withKeysOf(wasm, policy) : policy,
    wasm,
    workers,
    env: { STILE_SECRET: SECRET, ...env },
    onLog,
  };
  const began = performance.now();
  const proxy = await { envoy: startEnvoy, nginx: startNginx, service: startService }[host]({
    ...options,
    adjust: adjusters[host],
  });
  const startSeconds = (performance.now() - began) / 1000;
  running.push(proxy);
  if (workers === 1) pin(proxy.pid, PROXY_CORE);
  return { ...proxy, port: options.port, lines, startSeconds };
}

/** Each with a pass of its own, and its own address. */
export async function passHolders(proxy, count) {
  const holders = [];
  for (let index = 0; index < count; index++) {
    const address = `198.18.${index >> 8}.${index & 255}`;
    const client = new Client(proxy, { ...PAGE, "x-forwarded-for": address });
    await client.earn("/gated");
    if (!client.cookie) throw new Error("a simulated visitor earned no pass");
    holders.push({ cookie: `theme=dark; ${client.cookie}`, "x-forwarded-for": address });
  }
  return holders;
}
