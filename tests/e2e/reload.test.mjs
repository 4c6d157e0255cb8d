/** A new configuration while requests keep coming. */
import assert from "node:assert/strict";
import { readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "../../scripts/hosts/process.mjs";
import { Client } from "../support/client.mjs";
import { forEachHost, startStack, until } from "../support/stack.mjs";

const [OLD, NEW] = ["a", "b"].map((letter) => letter.repeat(32));
const policy = (secrets) => ({
  ...secrets,
  mode: "gate",
  challenge: { difficulty: 8 },
  pass: { browser_pages: 1e9, requests_per_minute: 1e9 },
});
// Old and new workers overlap, so each knows both secrets before either signs with the new one.
const FIRST = policy({ secret: OLD, previous_secrets: [NEW] });
const ROTATED = policy({ secret: NEW, previous_secrets: [OLD] });
const BAD = policy({ secret: "short" });

/** Envoy takes a filter's configuration from a file that is moved into place. */
async function onEnvoy() {
  const folder = scratchFolder();
  process.once("exit", () => rmSync(folder, { recursive: true }));
  const path = join(folder, "filter.json");
  let reload;
  const envoy = ({ config, filters, plugin }) => {
    const index = filters.findIndex(({ name }) => name.endsWith("wasm"));
    const { name, typed_config } = filters[index];
    reload = (next) => {
      plugin.configuration.value = next;
      const resource = { "@type": "type.googleapis.com/envoy.config.core.v3.TypedExtensionConfig", name, typed_config };
      writeFileSync(`${path}.new`, JSON.stringify({ resources: [resource] }));
      renameSync(`${path}.new`, path);
    };
    reload(FIRST);
    filters[index] = {
      name,
      config_discovery: { config_source: { path_config_source: { path } }, type_urls: [typed_config["@type"]] },
    };
    config.node = { id: "test", cluster: "test" };
  };
  const stack = await startStack("envoy", FIRST, { adjust: { envoy } });
  return { stack, reload };
}

async function onNginx() {
  const stack = await startStack("nginx", FIRST);
  const command = readFileSync(`/proc/${stack.pid}/cmdline`, "utf8");
  const file = command.match(/-c[ \0]([^ \0]+)/)[1];
  const reload = (next) => {
    writeFileSync(
      file,
      readFileSync(file, "utf8").replace(/proxy_wasm stile .*/, `proxy_wasm stile '${JSON.stringify(next)}';`),
    );
    process.kill(stack.pid, "SIGHUP");
  };
  return { stack, reload };
}

async function onService() {
  const stack = await startStack("service", FIRST);
  return { stack, reload: (next) => writeFileSync(stack.policyFile, JSON.stringify(next)) };
}

forEachHost("reloading", (test, host) => {
  test(`rotating the secret under load drops no request and no pass${host !== "nginx" ? ", and a bad policy leaves the old one serving" : ""}`, async () => {
    const { stack, reload } = await { envoy: onEnvoy, nginx: onNginx, service: onService }[host]();
    const holders = Array.from({ length: 4 }, () => new Client(stack));
    const statuses = [];
    let isLoaded = true;
    let load = [];
    try {
      for (const holder of holders) await holder.earn("/");
      const first = holders.map(({ cookie }) => cookie);
      load = holders.map(async (holder) => {
        while (isLoaded) statuses.push(await holder.send("/").then(({ status }) => status, String));
      });
      reload(ROTATED);
      await until(
        () => holders.every(({ cookie }, index) => cookie !== first[index]),
        "every pass to move to the new secret",
      );
      if (host !== "nginx") {
        reload(BAD);
        await until(() => stack.lines.some((line) => /Stile refused|was refused/.test(line)), "the refusal");
      }
      const sent = statuses.length;
      await until(() => statuses.length > sent + 200, "more requests");
      reload(FIRST);
      await until(() => holders.every(({ cookie }, index) => cookie === first[index]), "the next good policy");
    } finally {
      isLoaded = false;
      await Promise.all(load);
      // Envoy calls a refused configuration critical.
      stack.lines.splice(0, Infinity, ...stack.lines.filter((line) => !/Plugin .* failed to load$/.test(line)));
      await stack.stop();
    }
    assert.deepEqual([...new Set(statuses)], [200]);
  });
});
