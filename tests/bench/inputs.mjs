/**
 * What an awkward input costs the proxy, against an ordinary one of the same size. Each is sent at its usual size and
 * at ten times that. HOSTS and ONLY narrow a run, and WASM names another build of the module.
 */
import { Agent, request } from "node:http";
import { resolve } from "node:path";
import { findNginx } from "../../scripts/hosts/nginx.mjs";
import { startOrigin } from "../support/origin.mjs";
import { INPUTS, SETTINGS } from "./proxy/inputs.mjs";
import { cpuMicroseconds, median } from "./proxy/load.mjs";
import { PAGE, POLICY, start, stopAll } from "./proxy/rig.mjs";

const ROUNDS = Number(process.env.ROUNDS ?? 3);

const agent = new Agent({ keepAlive: true });
let sent = 0;

function send({ port }, { path = "/", headers, body, method = body ? "POST" : "GET" }) {
  sent++;
  const address = [11 + (sent >> 16), (sent >> 8) & 255, sent & 255, 1].join(".");
  const all = { ...PAGE, "x-forwarded-for": address, ...headers };
  return new Promise((done) => {
    const read = (response) => response.on("close", done).resume();
    request({ host: "127.0.0.1", port, path, method, headers: all, agent }, read).on("error", done).end(body);
  });
}

/** The proxy's CPU time for one such request, in microseconds. */
async function cost(proxy, input, count) {
  const before = cpuMicroseconds(proxy.pid);
  for (let index = 0; index < count; index++) await send(proxy, input);
  return (cpuMicroseconds(proxy.pid) - before) / count;
}

async function ratio(proxy, { ordinary, awkward }, size) {
  const [inputs, count] = [[ordinary(size), awkward(size)], size > 100_000 ? 2 : 12];
  const ratios = [];
  // The first round is for the compilers.
  for (let round = -1; round < ROUNDS; round++) {
    const [usual, own] = [await cost(proxy, inputs[0], count), await cost(proxy, inputs[1], count)];
    if (round >= 0) ratios.push(own / usual);
  }
  return median(ratios);
}

for (const host of (process.env.HOSTS ?? "envoy,nginx").split(",")) {
  if (host === "nginx" && !findNginx()) {
    console.log("\nskipped: nginx; set NGINX to an nginx built with ngx_wasm_module");
    continue;
  }
  const origin = await startOrigin();
  const wasm = process.env.WASM && resolve(process.env.WASM);
  const proxy = await start(host, origin, { policy: { ...POLICY, ...SETTINGS }, wasm });
  console.log(`\n| ${host} | Size, bytes | CPU, × ordinary | At ten times the size |\n|---|---|---|---|`);
  for (const input of INPUTS.filter(({ name }) => new RegExp(process.env.ONLY ?? "").test(name))) {
    const ratios = [await ratio(proxy, input, input.size), await ratio(proxy, input, input.size * 10)];
    console.log(`| ${input.name} | ${input.size} | ${ratios.map((own) => own.toFixed(1)).join(" | ")} |`);
    origin.requests.length = 0;
  }
  await stopAll();
  origin.stop();
}
agent.destroy();
