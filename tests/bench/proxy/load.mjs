/** Load from wrk, and what it costs a proxy. Linux only, since CPU time and memory come from /proc. */
import { execFile, execFileSync } from "node:child_process";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { constants } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { scratchFolder } from "../../../scripts/hosts/process.mjs";

/** The requests in one case's turn. A shared machine's speed drifts within seconds, so turns are short and many. */
const TURN = 1500;
const WARM_UP = 20_000;

// One for each proxy.
process.setMaxListeners(50);
const folder = scratchFolder();
process.once("exit", () => rmSync(folder, { recursive: true }));
let runs = 0;
let addressesUsed = 0;

const cores = readFileSync("/proc/self/status", "utf8")
  .match(/Cpus_allowed_list:\s*(.*)/)[1]
  .split(/[,-]/);
export const [LOAD_CORE, PROXY_CORE] = [cores[0], cores.at(-1)];

/** A proxy that shares a core with its load is charged for the caches that the load spoils. */
export function pin(pid, core) {
  for (const process of [pid, ...children(pid)]) execFileSync("taskset", ["-apc", core, `${process}`]);
}

/** A proxy's threads, and those of nginx's workers. */
function tasks(pid) {
  const own = readdirSync(`/proc/${pid}/task`).map((task) => `/proc/${pid}/task/${task}`);
  return [...own, ...children(pid).flatMap(tasks)];
}

const children = (pid) => readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").split(" ").filter(Boolean);

export const cpuMicroseconds = (pid) =>
  tasks(pid).reduce((sum, task) => sum + Number.parseInt(readFileSync(`${task}/schedstat`, "utf8"), 10), 0) / 1000;

/** What workers share is counted once. The program's own file is left out: its share moves as other proxies start. */
export function megabytes(pid) {
  const sizes = [...readFileSync(`/proc/${pid}/smaps_rollup`, "utf8").matchAll(/^Pss_(?:Anon|Shmem):\s+(\d+)/gm)];
  if (sizes.length !== 2) throw new Error("this needs Linux 5.3 or later");
  const own = sizes.reduce((sum, [, size]) => sum + Number(size), 0) / 1024;
  return children(pid).reduce((sum, child) => sum + megabytes(child), own);
}

/** Stores more visitors than a script could hold. Each is a cookie and an address. */
export function saveCrowd(visitors) {
  const file = join(folder, `${runs++}.txt`);
  writeFileSync(file, visitors.map(({ cookie, address }) => `${address} ${cookie}\n`).join(""));
  return file;
}

/** Lua for the end of a request's head, which says who sends it. */
function sender(visitors, crowd) {
  if (crowd)
    return String.raw`string.format("x-forwarded-for: %s\r\ncookie: %s\r\n\r\n", crowd[n % #crowd + 1]:match("(%S+) (.*)"))`;
  if (visitors[0]["x-forwarded-for"]) return String.raw`"\r\n"`;
  return String.raw`string.format("x-forwarded-for: %d.%d.%d.%d\r\n\r\n", 11 + math.floor(n / 2^24) % 80, math.floor(n / 2^16) % 256, math.floor(n / 256) % 256, n % 256)`;
}

/**
 * Each visitor is a set of headers. One with no X-Forwarded-For gets a new address for every request, or
 * the next cookie and address from the file `crowd`. `{n}` in the path stands for the request's number.
 */
function script({ visitors, crowd, path, status, requests }) {
  const texts = visitors.map((headers) => {
    const lines = Object.entries({ host: "127.0.0.1", ...headers }).map(([name, value]) => `${name}: ${value}\r\n`);
    return JSON.stringify(`GET ${path} HTTP/1.1\r\n${lines.join("")}`);
  });
  return `
    local heads, crowd, n = {${texts.join(",")}}, {}, ${addressesUsed}
    ${crowd ? `init = function() for line in io.lines(${JSON.stringify(crowd)}) do crowd[#crowd + 1] = line end end` : ""}
    local ffi, last = require("ffi"), ${requests ? addressesUsed + requests : -1}
    ffi.cdef("int getpid(void); int kill(int, int);")
    request = function()
      n = n + 1
      if n == last then ffi.C.kill(ffi.C.getpid(), ${constants.signals.SIGINT}) end
      return heads[n % #heads + 1]${path.includes("{n}") ? ':gsub("{n}", n)' : ""} .. ${sender(visitors, crowd)}
    end
    done = function(all, latency)
      local e = all.errors
      local wrong = ${status >= 400 ? "all.requests - e.status" : "e.status"}
      print(string.format('{"requests":%d,"seconds":%f,"p99":%d,"wrong":%d,"broken":%d}', all.requests, all.duration / 1e6,
        latency:percentile(99), wrong, e.connect + e.read + e.write + e.timeout))
    end`;
}

/**
 * With `requests`, the load ends within a tenth of a second of that many.
 * `wrong` counts answers on the other side of 400 from `status`, and `broken` those that never came.
 */
export async function load(
  proxy,
  { visitors, crowd, path = "/", status = 200, requests },
  seconds = 1,
  connections = 16,
) {
  const file = join(folder, `${runs++}.lua`);
  writeFileSync(file, script({ visitors, crowd, path, status, requests }));
  const before = cpuMicroseconds(proxy.pid);
  const options = [
    "-t1",
    `-c${connections}`,
    `-d${seconds}s`,
    "--timeout",
    "20s",
    "-s",
    file,
    `http://127.0.0.1:${proxy.port}`,
  ];
  const { stdout } = await promisify(execFile)("taskset", ["-c", LOAD_CORE, "wrk", ...options]);
  const result = JSON.parse(stdout.trim().split("\n").at(-1));
  addressesUsed += result.requests + connections + 1;
  return {
    ...result,
    cpu: (cpuMicroseconds(proxy.pid) - before) / result.requests,
    rate: result.requests / result.seconds,
  };
}

/** Half the width of the median's 95% confidence interval, by order statistics. */
function margin(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  const rank = Math.max(0, Math.round(numbers.length / 2 - 0.98 * Math.sqrt(numbers.length)) - 1);
  return (sorted.at(-1 - rank) - sorted[rank]) / 2;
}

export const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

/**
 * Runs each case once a round. A ratio is the median of the rounds' own ratios to the case's `base`.
 * A case may have a `baseline`, the same `{ proxy, traffic }` for another build, which runs right beside it.
 */
export async function compare(title, cases, { rounds = Number(process.env.ROUNDS ?? 61), turn = TURN } = {}) {
  const results = new Map(cases.map(({ name }) => [name, []]));
  // The first round is for the compilers.
  for (let round = -1; round < rounds; round++) {
    for (const { name, before, after, baseline, ...own } of cases) {
      const measure = async ({ proxy, traffic }) => {
        const result = await load(proxy, { ...traffic, requests: round < 0 ? WARM_UP : turn }, 10);
        if (result.wrong + result.broken > 0) throw new Error(`${name}: ${JSON.stringify(result)}`);
        return result;
      };
      await before?.();
      // The builds take turns to go first, so that neither gains from its place.
      const earlier = baseline && round % 2 ? await measure(baseline) : undefined;
      const result = await measure(own);
      result.baseline = baseline && (earlier ?? (await measure(baseline)));
      await after?.();
      if (round >= 0) results.get(name).push(result);
    }
  }
  console.log(`\n| ${title} | CPU, × base | ± | CPU, µs | Requests a second | p99, ms |\n|---|---|---|---|---|---|`);
  for (const { name, base = cases[0].name } of cases) {
    const own = results.get(name);
    const ratios = own.map(({ cpu }, round) => cpu / results.get(base)[round].cpu);
    const [cpu, rate, p99] = ["cpu", "rate", "p99"].map((figure) => median(own.map((result) => result[figure])));
    console.log(
      `| ${name} | ${median(ratios).toFixed(2)} | ${margin(ratios).toFixed(2)} | ${cpu.toFixed(1)} | ${Math.round(rate)} | ${(p99 / 1000).toFixed(1)} |`,
    );
  }
  const paired = [...results].filter(([, [first]]) => first.baseline);
  if (paired.length) printAgainstBaseline(title, paired);
}

/** The quartiles of the rounds' ratios show whether a difference is more than noise. */
function printAgainstBaseline(title, results) {
  console.log(`\n| ${title} | CPU, new ÷ baseline | Quartiles | New, µs | Baseline, µs |\n|---|---|---|---|---|`);
  for (const [name, rounds] of results) {
    const ratios = rounds.map(({ cpu, baseline }) => cpu / baseline.cpu).sort((a, b) => a - b);
    const [low, middle, high] = [0.25, 0.5, 0.75].map((share) => ratios[Math.floor(ratios.length * share)].toFixed(2));
    const [own, other] = [rounds, rounds.map(({ baseline }) => baseline)].map((all) =>
      median(all.map(({ cpu }) => cpu)).toFixed(1),
    );
    console.log(`| ${name} | ${middle} | ${low}–${high} | ${own} | ${other} |`);
  }
}
