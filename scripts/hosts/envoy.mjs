/** Runs a configuration from envoy/ with other ports and another policy. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { launch, ROOT, SYSTEM_AUTHORITIES, scratchFolder, variablesFor, WORKERS } from "./process.mjs";

export const ENVOY = process.env.ENVOY || join(ROOT, ".tools/envoy/envoy/_bin/envoy");

/**
 * @param {import("./process.mjs").Options} options
 * @returns {Promise<import("./process.mjs").Running>}
 */
export function startEnvoy(options) {
  const { port, upstreamPort, policy, address = "127.0.0.1" } = options;
  const shipped = readFileSync(join(ROOT, options.file ?? "envoy/envoy.yaml"), "utf8");
  const config = parse(shipped.replace(SYSTEM_AUTHORITIES, options.authority ?? SYSTEM_AUTHORITIES));
  const [listener] = config.static_resources.listeners;
  listener.address.socket_address = { address, port_value: port, ipv4_compat: address.startsWith("::ffff:") };
  movePort(config.static_resources.clusters[0], upstreamPort);

  /** @type {{ name: string, typed_config: any }[]} */
  const filters = listener.filter_chains[0].filters[0].typed_config.http_filters;
  const plugin = filters.find(({ name }) => name === "envoy.filters.http.wasm")?.typed_config.config;
  plugin.vm_config.code.local.filename = options.wasm ?? join(ROOT, plugin.vm_config.code.local.filename);
  plugin.vm_config.environment_variables.host_env_keys = variablesFor(options);
  if (typeof policy === "string") plugin.configuration["@type"] = "type.googleapis.com/google.protobuf.StringValue";
  plugin.configuration.value = policy ?? plugin.configuration.value;

  options.adjust?.({ config, plugin, filters });

  const folder = scratchFolder();
  const file = join(folder, "envoy.json");
  writeFileSync(file, JSON.stringify(config));
  return launch(
    ENVOY,
    ["-c", file, "--concurrency", `${options.workers ?? WORKERS}`, "--disable-hot-restart"],
    folder,
    options,
  );
}

/**
 * @param {number} port
 * @returns {(parts: { config: any }) => void} An `adjust` that points the `webdis` cluster there.
 */
export function withWebdisAt(port) {
  return ({ config }) => {
    /** @type {{ name: string }[]} */
    const clusters = config.static_resources.clusters;
    const webdis = clusters.find(({ name }) => name === "webdis");
    movePort(webdis, port);
  };
}

/**
 * @param {any} cluster
 * @param {number} port
 */
function movePort(cluster, port) {
  cluster.load_assignment.endpoints[0].lb_endpoints[0].endpoint.address.socket_address.port_value = port;
}
