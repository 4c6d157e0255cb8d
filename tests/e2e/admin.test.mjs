/** Access to the dashboard, the metrics and the log's format, on real proxies. */
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { freePort } from "../../scripts/hosts/process.mjs";
import { ADMIN, api, BEARER, PASSWORD } from "../support/admin.mjs";
import { Client, CURL } from "../support/client.mjs";
import { onEachHost, until } from "../support/stack.mjs";

const CANARY = { "user-agent": "curl/8 canary-agent" };
const CALLS = ["overview", "decisions", "decisions?export=csv", "bans", "bans?address=192.0.2.1", "logout", "nothing"];
const PATHS = [
  "/.stile/admin",
  "/.stile/admin/",
  "/.stile/metrics",
  ...CALLS.map((call) => `/.stile/admin/api/${call}`),
];

const spellings = (path) => [
  path,
  `/${path}`,
  `/x/..${path}`,
  `/robots.txt/%2e%2e${path}`,
  path.toUpperCase(),
  path.replace(".", "%2E"),
  path.replace(/m/, "%6d"),
  path.replace(/(admin|metrics)/, "$1;x"),
  path.replace(/(admin|metrics)/, "$1."),
  path.replace(/(admin|metrics)/, "./$1"),
  path.replace("/api/", "/api/login/../"),
  path.replace("/api/", "\\api\\"),
  path.replace("/api/", "%2Fapi%2F"),
  `${path}${path.includes("?") ? "&" : "?"}token=${ADMIN.token}`,
];

const statsPort = await freePort();
const withStats = ({ config }) => {
  config.admin = { address: { socket_address: { address: "127.0.0.1", port_value: statsPort } } };
};

onEachHost(
  "access to the dashboard, and metrics",
  { admin: ADMIN },
  (test, stack) => {
    const metrics = async () => (await new Client(stack, BEARER).send("/.stile/metrics")).text;

    test("metrics count both workers' requests, and promtool accepts them", async () => {
      for (let sent = 0; sent < 40; sent++) await new Client(stack, CANARY).send("/");
      const text = await until(
        async () => (await metrics()).match(/.*action="block",verdict="bot"\} 40\n.*/s)?.[0],
        "the count",
      );
      assert.match(text, /^stile_signals_total\{signal="declared-bot"\} 40$/m);
      assert.doesNotMatch(text, /canary|127\.\d/);
      const { status, stderr } = spawnSync(
        process.env.PROMTOOL ?? ".tools/debian/usr/bin/promtool",
        ["check", "metrics"],
        { input: text, encoding: "utf8" },
      );
      assert.deepEqual({ status, stderr }, { status: 0, stderr: "" });
      if (stack.host !== "envoy") return;
      const own = async () => (await fetch(`http://127.0.0.1:${statsPort}/stats?filter=stile`)).text();
      await until(async () => (await own()).includes("wasmcustom.stile.requests.block.bot: 40\n"), "Envoy's counter");
    });

    test("the Grafana dashboard asks only for metrics that exist", async () => {
      const text = await metrics();
      const asked = new Set(readFileSync("examples/grafana.json", "utf8").match(/stile_\w+/g));
      assert.ok(asked.size > 5);
      assert.deepEqual(
        [...asked].filter((name) => !text.includes(`# TYPE ${name} `)),
        [],
      );
    });

    test("without a login no spelling of any path gives anything away, or changes anything", async () => {
      await until(async () => (await api(stack, "GET", "decisions")).total > 0, "a kept decision");
      const loginPage = (await new Client(stack).send("/.stile/admin")).text;
      const forged = { cookie: `stile-admin=${"A".repeat(66)}`, authorization: `Bearer ${ADMIN.token.slice(1)}` };
      for (const path of PATHS.flatMap(spellings)) {
        for (const method of ["GET", "PUT"]) {
          const { status, text } = await new Client(stack).send(path, forged, method);
          const isHarmless = status >= 400 || text === loginPage || text.includes("<h1>Upstream");
          assert.ok(isHarmless && !/canary|stile_requests/.test(text), `${method} ${path}: ${status}`);
        }
      }
      assert.deepEqual((await api(stack, "GET", "bans")).bans, []);
    });

    test("a sixth attempt is refused, and no secret reaches the log", async () => {
      const guesser = new Client(stack);
      const attempt = (password) =>
        guesser.send("/.stile/admin/api/login", { "x-stile-password": encodeURIComponent(password) }, "POST");
      assert.match(
        (await attempt(PASSWORD)).headers["set-cookie"][0],
        /Path=\/.stile\/admin; HttpOnly; SameSite=Strict$/,
      );
      for (let tried = 0; tried < 5; tried++) assert.equal((await attempt("a-wrong-guess")).status, 401);
      assert.equal((await attempt(PASSWORD)).status, 429);
      await stack.event(({ event }) => event === "admin-login-failed");
      assert.doesNotMatch(stack.lines.join(), /wrong-guess|ssword for|token-for|argon2/);
    });
  },
  { adjust: { envoy: withStats } },
);

onEachHost(
  "an allow-list, and a private, readable log",
  { admin: { ...ADMIN, allow: ["127.9.9.9"] }, log: { format: "text", addresses: "hashed", per_second: 1 } },
  (test, stack) => {
    test("from elsewhere the dashboard does not exist, and metrics need the token", async () => {
      const status = async (path, headers, address) =>
        (await new Client(stack, headers, address).send(`/.stile/${path}`)).status;
      assert.deepEqual([await status("admin", CURL), await status("admin/api/bans", BEARER)], [404, 404]);
      assert.deepEqual([await status("metrics", CURL), await status("metrics", BEARER)], [401, 200]);
      assert.deepEqual(
        [await status("metrics", CURL, "127.9.9.9"), await status("admin/api/bans", CURL, "127.9.9.9")],
        [200, 401],
      );
      assert.equal(
        await status("metrics", { "x-forwarded-for": "192.0.2.1" }, "127.9.9.9"),
        401,
        "an undeclared proxy",
      );
    });

    test("a flood is cut short, and no line holds the address or the query", async () => {
      const client = new Client(stack, CURL);
      await Promise.all(Array.from({ length: 200 }, () => client.send("/flood?private")));
      await until(() => stack.lines.some((line) => line.includes("log-lines-dropped lines=")), "the summary");
      const lines = stack.lines.filter((line) => line.includes("/flood"));
      assert.ok(lines.length >= 10 && lines.length < 100, `${lines.length}`);
      assert.match(
        lines[0],
        /block [0-9a-f]{16} bot 100 score \[declared-bot\] "GET 127.0.0.1\/flood" "curl\/8.5.0" ref=/,
      );
      assert.ok(!lines.some((line) => line.includes(client.address) || line.includes("private")));
    });
  },
);
