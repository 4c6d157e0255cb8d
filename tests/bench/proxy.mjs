/**
 * What Stile costs the proxy, beside what it could be replaced with. ONLY=regex narrows the cases, and ROUNDS
 * sets their number of rounds. BASELINE=/path/to/stile.wasm measures that build too, in the same rounds.
 * WORKERS gives each proxy that many, in place of one.
 */
import { statSync } from "node:fs";
import { resolve } from "node:path";
import { findNginx } from "../../scripts/hosts/nginx.mjs";
import { CURL } from "../support/client.mjs";
import { crowdOf } from "./proxy/crowd.mjs";
import { compare, load } from "./proxy/load.mjs";
import { emptyModule, LEAST_CALLS } from "./proxy/modules.mjs";
import { IMAGE, PAGE, POLICY, passHolders, start, startUpstream, stopAll } from "./proxy/rig.mjs";
import { EXT_AUTHZ, jwt, NATIVE } from "./proxy/rivals.mjs";

const BASELINE = process.env.BASELINE && resolve(process.env.BASELINE);
const HOLDERS = 50;
const CROWD = 50_000;
const SEEN_BEFORE = 500_000;

const rules = (count) =>
  Array.from({ length: count }, (_, index) =>
    [
      { user_agent: `fetcher${index}[a-z]*/\\d+`, action: "block" },
      { path_prefix: `/private${index}/`, action: "challenge" },
      { path_regex: `^/old${index}/.*\\.php$`, points: 20 },
      { addresses: [`203.0.${index}.0/24`], action: "block" },
      { headers: { referer: `spam${index}\\.example` }, points: 30 },
    ].at(index % 5),
  );

async function casesFor(stile, bare) {
  const holders = await passHolders(stile, HOLDERS);
  const holding = (headers) => holders.map((holder) => ({ ...headers, ...holder }));
  const base = "no filter, a 100 kB page";
  // The route is gated, so a pass that did not open would fail the run.
  const path = "/gated/image";
  const crowd = { visitors: [IMAGE], crowd: crowdOf(CROWD), path };
  return [
    { name: "no filter", proxy: bare, traffic: { visitors: holding(PAGE) } },
    { name: "a pass holder's image, among 50,000", proxy: stile, traffic: crowd },
    { name: "a pass holder's image, among 50", proxy: stile, traffic: { visitors: holding(IMAGE), path } },
    { name: "a pass holder's navigation", proxy: stile, traffic: { visitors: holding(PAGE) } },
    { name: "a pass holder's page, script added", proxy: stile, traffic: { visitors: holding(PAGE), path: "/page" } },
    {
      name: "the same, at a new URL each time",
      proxy: stile,
      traffic: { visitors: holding(PAGE), path: "/page?id={n}" },
    },
    { name: "no pass, a new address each time", proxy: stile, traffic: { visitors: [PAGE] } },
    { name: "the same, a page, script added", proxy: stile, traffic: { visitors: [PAGE], path: "/page" } },
    { name: "a block", proxy: stile, traffic: { visitors: [CURL], status: 403 } },
    { name: "a challenge page", proxy: stile, traffic: { visitors: [PAGE], path: "/gated", status: 403 } },
    { name: base, base, proxy: bare, traffic: { visitors: holding(PAGE), path: "/large" } },
    { name: "script added to it", base, proxy: stile, traffic: { visitors: holding(PAGE), path: "/large" } },
  ];
}

async function stileCases(host, upstream) {
  const [bare, stile] = [await start(host, upstream, { filters: [] }), await start(host, upstream)];
  const baseline = BASELINE && (await start(host, upstream, { wasm: BASELINE }));
  console.log(
    `\n${host} starts in ${bare.startSeconds.toFixed(1)} s bare, and in ${stile.startSeconds.toFixed(1)} s with Stile.`,
  );
  if (baseline) console.log(`With the baseline it starts in ${baseline.startSeconds.toFixed(1)} s.`);
  const baselineCases = baseline ? await casesFor(baseline, bare) : [];
  const cases = await casesFor(stile, bare);
  return cases.map((own, index) => ({ ...own, baseline: own.proxy === stile && baselineCases[index] }));
}

const withJwt = Array.from({ length: HOLDERS }, (_, index) => ({
  ...PAGE,
  cookie: `theme=dark; pass=${jwt(`${index}`)}`,
}));

/** Name, settings, visitors. */
const OTHERS_ON_ENVOY = [
  ["an empty wasm filter", { module: emptyModule() }, withJwt],
  ["the same, making only the host calls", { module: emptyModule(LEAST_CALLS) }, withJwt],
  ["native RBAC regex + JWT + rate limit", { filters: NATIVE }, withJwt],
  ["ext_authz to a server that does nothing", { filters: EXT_AUTHZ }, withJwt],
  ["no pass, with the dashboard on", { policy: { ...POLICY, admin: { allow: ["127.0.0.1"] } } }, [PAGE]],
  ["no pass, 10 rules", { policy: { ...POLICY, rules: rules(10) } }, [PAGE]],
  ["no pass, 100 rules", { policy: { ...POLICY, rules: rules(100) } }, [PAGE]],
  ["no pass, after 500,000 addresses", {}, [PAGE], SEEN_BEFORE],
];

const isWanted = (name) => name === "no filter" || new RegExp(process.env.ONLY ?? "").test(name);
console.log(`The module is ${statSync("dist/stile.wasm").size.toLocaleString("en")} bytes.`);
if (BASELINE) console.log(`The baseline is ${statSync(BASELINE).size.toLocaleString("en")} bytes.`);
for (const host of (process.env.HOSTS ?? "envoy,nginx").split(",")) {
  if (host === "nginx" && !findNginx()) {
    console.log("\nskipped: nginx; set NGINX to an nginx built with ngx_wasm_module");
    continue;
  }
  const upstream = await startUpstream();
  const cases = (await stileCases(host, upstream)).filter(({ name }) => isWanted(name));
  for (const [name, settings, visitors, seenBefore = 0] of host === "envoy"
    ? OTHERS_ON_ENVOY.filter(([name]) => isWanted(name))
    : []) {
    const prepare = async (wasm) => {
      const proxy = await start(host, upstream, { ...settings, wasm });
      for (let seen = 0; seen < seenBefore; ) seen += (await load(proxy, { visitors }, 5)).requests;
      return { proxy, traffic: { visitors } };
    };
    const runsStile = !settings.module && !settings.filters;
    cases.push({ name, ...(await prepare()), baseline: BASELINE && runsStile && (await prepare(BASELINE)) });
  }
  await compare(host, cases);
  await stopAll();
}
