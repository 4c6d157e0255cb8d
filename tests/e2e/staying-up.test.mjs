/** `stile run` through a stop, a restart, and trouble with its log or its disk. */
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, openSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { it } from "node:test";
import { freePort } from "../../scripts/hosts/process.mjs";
import { folder, json, run, SECRET, STILE, save, start, stileAsync } from "../support/cli.mjs";
import { Client, CURL } from "../support/client.mjs";
import { startOrigin } from "../support/origin.mjs";
import { until } from "../support/stack.mjs";
import { startLoad } from "../support/steady-load.mjs";

const BASE = { secret: SECRET, allow: ["127.0.0.1"], log: { per_second: 0 } };

async function flags(t, name, routes) {
  const origin = await startOrigin({
    "/slow": (_, response) => setTimeout(() => response.end("slow"), 300),
    ...routes,
  });
  t.after(origin.stop);
  const policy = join(folder, save(`${name}.json`, JSON.stringify(BASE)));
  const state = join(folder, name);
  return { policy, state, args: ["--upstream", `http://127.0.0.1:${origin.port}`, "-p", policy, "--state-dir", state] };
}

const OUTPUTS = {
  "is never read": () => "pipe",
  "is closed": () => "pipe",
  "is full": () => openSync("/dev/full", "w"),
};

for (const [trouble, open] of Object.entries(OUTPUTS))
  it(`serves, reloads and stops while its output ${trouble}`, async (t) => {
    const [{ policy, args }, site] = [await flags(t, trouble), { port: await freePort() }];
    const child = spawn(STILE, ["run", "--json", "--listen", `${site.port}`, ...args], {
      stdio: ["ignore", open(), open()],
    });
    t.after(() => child.kill("SIGKILL"));
    if (trouble === "is closed") for (const stream of [child.stdout, child.stderr]) stream.destroy();
    const statusFor = (address) =>
      new Client(site, undefined, address).send("/a.css").then(({ status }) => status, String);
    await until(async () => (await statusFor()) === 200, "the start");
    // These fill a pipe, and what Node reads ahead of it.
    for (let index = 0; index < 1000; index++) await new Client(site, CURL).send(`/${"a".repeat(200)}`);
    writeFileSync(policy, JSON.stringify({ ...BASE, deny: ["127.9.0.1"] }));
    await until(async () => (await statusFor("127.9.0.1")) === 403, "the new policy");
    child.kill();
    assert.deepEqual(await once(child, "exit"), [0, null]);
  });

it("a stop lets the requests in flight end", async (t) => {
  let finish;
  const routes = {
    "/long"(_, response) {
      response.write("start ");
      finish = () => response.end("end");
    },
  };
  const proxy = await run(t, (await flags(t, "drain", routes)).args);
  const response = await new Client(proxy).open("/long");
  proxy.child.kill();
  await until(
    () =>
      new Client(proxy).send("/").then(
        () => false,
        ({ code }) => code === "ECONNREFUSED",
      ),
    "the port to close",
  );
  finish();
  assert.equal((await response.toArray()).join(""), "start end");
  assert.deepEqual(await proxy.closed, [0, null]);
});

it("a stop waits only so long for a request that never ends", async (t) => {
  const proxy = await run(t, (await flags(t, "cut", { "/endless": (_, response) => response.write("start") })).args);
  (await new Client(proxy).open("/endless")).on("error", () => {});
  proxy.child.kill();
  assert.deepEqual([await proxy.closed, proxy.events("drain-cut").length], [[0, null], 1]);
});

it("with a socket from systemd, a restart refuses no connection", async (t) => {
  const { args } = await flags(t, "activated");
  // Node would accept on the socket itself, so a sleeping process holds it as systemd does.
  const server = createServer().listen(await freePort(), "127.0.0.1");
  await once(server, "listening");
  const site = { port: server.address().port };
  const activate = 'LISTEN_FDS=1 LISTEN_PID=$$ exec "$@"';
  const supervise = `while read -r _; do sh -c '${activate}' sh "$@" & echo "pid $!"; wait $!; done`;
  const holder = spawn("sh", ["-c", supervise, "sh", STILE, "run", ...args], {
    stdio: ["pipe", "pipe", "pipe", server._handle.fd],
  });
  server.close();
  const lines = { stdout: "", stderr: "" };
  for (const name of Object.keys(lines))
    holder[name].on("data", (chunk) => Object.assign(lines, { [name]: lines[name] + chunk }));
  const stopRun = () => process.kill(Number([...lines.stdout.matchAll(/^pid (\d+)/gm)].at(-1)[1]));
  t.after(() => holder.stdin.end(stopRun));
  const stopLoad = startLoad(site, { keepsConnections: false });
  for (const count of [1, 2, 3]) {
    if (count > 1) stopRun();
    holder.stdin.write("start\n");
    await until(() => lines.stderr.split(`${site.port} is in front of`).length > count, "the next run");
    await new Client(site).send("/slow");
  }
  assert.deepEqual(Object.keys(await stopLoad()), ["200"]);
});

it("a state directory that takes nothing costs only the saving, and the status says so", async (t) => {
  const { args, state } = await flags(t, "unwritable");
  // No user can write under /proc, not even root.
  symlinkSync("/proc/sys", state);
  const proxy = await run(t, args);
  assert.equal((await stileAsync(["bans", "add", "127.9.0.1", "--state-dir", state])).status, 0);
  assert.equal((await new Client(proxy, undefined, "127.9.0.1").send("/")).status, 403);
  assert.match((await stileAsync(["status", "--state-dir", state])).stdout, /^Warning +bans cannot be saved for now/m);
  rmSync(state);
  mkdirSync(state);
  await proxy.event("state-recovered");
  await proxy.stop();
  await run(t, args);
  assert.equal(json(["status", "--state-dir", state]).bans, 1);
});

it("needs no other program, and ignores --envoy and --wasm with a note", async (t) => {
  const args = ["run", "--listen", "0", "--upstream", "http://localhost:1", "--envoy", "absent", "--wasm", "absent"];
  const service = start(t, STILE, args, { PATH: "" });
  await service.until(() => service.stderr.includes("is in front of"));
  assert.match(service.stderr, /--envoy is deprecated and ignored.*\n.*--wasm is deprecated and ignored/);
});
