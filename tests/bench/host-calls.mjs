/** What Envoy charges for each call that Stile makes into it, as a share of a request with no filter. */
import { load, median } from "./proxy/load.mjs";
import { CALLS, emptyModule, READ_RESPONSE } from "./proxy/modules.mjs";
import { PAGE, start, startUpstream, stopAll } from "./proxy/rig.mjs";

/** One call is lost in the noise, so each module makes its call this many times. */
const TIMES = 20;
const ROUNDS = Number(process.env.ROUNDS ?? 21);

const repeated = (call) => Array(TIMES).fill(call).flat();
const upstream = await startUpstream();
const withCalls = (calls) => start("envoy", upstream, { module: emptyModule(calls) });
const cpu = async (proxy) => (await load(proxy, { visitors: [PAGE], requests: 1500 }, 10)).cpu;

const [bare, empty] = [await start("envoy", upstream, { filters: [] }), await withCalls({})];
const cases = [
  ...Object.entries(CALLS).map(([name, call]) => [name, { request: repeated(call) }]),
  ["read the response's headers", { response: repeated(READ_RESPONSE) }],
];

console.log("\n| Host call on Envoy | CPU, × base |\n|---|---|");
for (const [name, calls] of cases) {
  const proxy = await withCalls(calls);
  const shares = [];
  for (let round = 0; round < ROUNDS; round++) {
    const [base, without, withThem] = [await cpu(bare), await cpu(empty), await cpu(proxy)];
    shares.push((withThem - without) / TIMES / base);
  }
  console.log(`| ${name} | ${median(shares).toFixed(3)} |`);
}
await stopAll();
