/** `stile run` as a service, and the commands that talk to it. */
import assert from "node:assert/strict";
import { readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { it } from "node:test";
import { freePort, ROOT } from "../../scripts/hosts/process.mjs";
import { ADMIN } from "../support/admin.mjs";
import { fails, folder, json, run, SECRET, STILE, save, start, stile, stileAsync } from "../support/cli.mjs";
import { Client, CURL } from "../support/client.mjs";
import { startOrigin } from "../support/origin.mjs";
import { until } from "../support/stack.mjs";
import { startLoad } from "../support/steady-load.mjs";

const INPUTS = join(ROOT, "tests/fixtures/inputs");
/** The load comes from this address. */
const BASE = { secret: SECRET, allow: ["127.0.0.1"] };

const statusFor = async (proxy, address) => (await new Client(proxy, undefined, address).send("/a.css")).status;
const banned = () =>
  json(["bans", "list"])
    .bans.map(({ address, action }) => `${action} ${address}`)
    .sort();

async function upstream(t) {
  const origin = await startOrigin({ "/slow": (_, response) => setTimeout(() => response.end("slow"), 300) });
  t.after(origin.stop);
  return ["--upstream", `http://127.0.0.1:${origin.port}`];
}

it("applies each saved policy under load, and keeps the old one when the new is bad", async (t) => {
  const file = join(folder, save("policy.json", JSON.stringify(BASE)));
  t.after(() => rmSync(file));
  assert.equal(stile(["check"]).status, 0);
  const proxy = await run(t, await upstream(t), { LATER_TOKEN: ADMIN.token });
  const stopLoad = startLoad(proxy);
  t.after(stopLoad);
  await stileAsync(["bans", "add", "127.9.0.9"]);

  // It is over 128 kB, moves Stile's URLs, and names a variable that the first policy did not.
  const deny = ["127.9.0.1", ...Array.from({ length: 15_000 }, (_, index) => `45.0.${index >> 8}.${index & 255}`)];
  writeFileSync(file, JSON.stringify({ ...BASE, deny, url_prefix: "/own/", admin: { token: { env: "LATER_TOKEN" } } }));
  await proxy.event("policy-applied");
  await until(async () => (await statusFor(proxy, "127.9.0.1")) === 403, "the new policy");

  writeFileSync(file, JSON.stringify({ ...BASE, mode: "gat" }));
  assert.match((await proxy.event("policy-refused")).message, /policy\.json:1:\d+: mode: .*`gate`/);
  assert.equal(await statusFor(proxy, "127.9.0.1"), 403);
  assert.match((await stileAsync(["status"])).stdout, /^Not applied .*`gate`/m);

  // An editor saves beside the file, and renames.
  renameSync(join(folder, save("draft", `secret: ${SECRET}\nallow: [127.0.0.1]\ndeny: [127.9.0.2]\n`)), file);
  proxy.child.kill("SIGHUP");
  await proxy.event("policy-applied", 2);
  await until(async () => (await statusFor(proxy, "127.9.0.2")) === 403, "the third policy");
  assert.equal(await statusFor(proxy, "127.9.0.9"), 403);
  proxy.child.kill("SIGHUP");
  assert.match((await proxy.event("policy-applied", 3)).message, /unchanged/);

  assert.deepEqual(Object.keys(await stopLoad()), ["200"]);
  assert.ok(!readFileSync(`/proc/${proxy.child.pid}/cmdline`, "utf8").includes(SECRET));
  assert.ok(!(proxy.stdout + proxy.stderr).includes(SECRET));
});

it("keeps bans and allows through a kill -9, a restart and a damaged file", async (t) => {
  const file = save("bans-policy.json", JSON.stringify({ ...BASE, rate_limit: { requests: 20 } }));
  const args = [...(await upstream(t)), "-p", file, "--listen", `${await freePort()}`];
  let proxy = await run(t, args);
  const { state } = await proxy.event("listening");
  assert.equal(statSync(state).mode & 0o777, 0o700);
  const expected = ["allow 127.9.1.2", "ban 127.9.1.1", "ban 127.9.1.3"];
  const assertKept = async () => {
    assert.deepEqual(banned(), expected);
    assert.equal(await statusFor(proxy, "127.9.1.1"), 403);
    assert.equal((await new Client(proxy, CURL, "127.9.1.2").send("/")).status, 200);
  };
  for (const words of ["add 127.9.1.1 -d 1h", "add 127.9.1.2 --allow", "add 127.9.1.4", "remove 127.9.1.4"])
    assert.equal(stile(["bans", ...words.split(" ")]).status, 0);
  await new Client(proxy, undefined, "127.9.1.3").served("/a.css", 70);
  await proxy.event("ban");

  await assertKept();

  const stopLoad = startLoad(proxy);
  t.after(stopLoad);
  await stileAsync(["bans", "add", "127.9.1.5"]);
  expected.push("ban 127.9.1.5");
  proxy.child.kill("SIGKILL");
  await stopLoad();
  await proxy.closed;
  fails(["status"], /not running/);
  proxy = await run(t, args);
  await assertKept();

  await proxy.stop();
  const saved = join(state, "bans.jsonl");
  const damaged = `${readFileSync(saved, "utf8")}{"address":"127.9`;
  writeFileSync(saved, damaged);
  proxy = await run(t, args);
  const copy = readdirSync(state).find((name) => name.includes("damaged"));
  assert.ok(proxy.stderr.includes(join(state, copy)), proxy.stderr);
  assert.equal(readFileSync(join(state, copy), "utf8"), damaged);
  assert.ok(stile(["status"]).stdout.includes(copy));
  await assertKept();

  // Neither the saved file nor a plain list turns an allow, or a lifted ban, into a ban.
  fails(["bans", "import", join(state, copy)], /line \d+: is not an entry/);
  fails(["bans", "import", "-"], /you have allowed this address/, "127.9.1.2");
  await assertKept();
  fails(["bans", "export", file], /left alone/);
});

/** The options of a service that has an admin token. */
const withApi = () => ["-p", save("api-policy.json", JSON.stringify({ ...BASE, admin: { token: ADMIN.token } }))];

it("says when its upstream is down, and when it is back", async (t) => {
  const port = await freePort();
  const proxy = await run(t, ["--upstream", `http://127.0.0.1:${port}`, ...withApi()]);
  assert.match((await proxy.event("upstream-down")).message, /connection refused/);
  assert.match(stile(["status"]).stdout, /^Upstream .* is down/m);
  const server = createServer((_, response) => response.end()).listen(port, "127.0.0.1");
  t.after(() => server.close().closeAllConnections());
  await proxy.event("upstream-up");
});

it("lists its decisions, and counts them in its status", async (t) => {
  const proxy = await run(t, [...(await upstream(t)), ...withApi()]);
  const reference = (await new Client(proxy, CURL, "127.9.2.1").send("/pricing")).headers["x-stile-reference"];
  const listed = await until(() => stile(["decisions", "--address", "127.9.2.0/24"]).stdout.match(/.*pricing.*/), "it");
  assert.match(listed[0], new RegExp(`127.9.2.1 +block +bot +100 +score +${reference} +GET`));
  assert.equal(json(["decisions", "--action", "throttle"]).total, 0);
  await until(() => json(["status"]).last_hour.blocked === 1, "the count");
});

it("imports, lists, exports and removes bans", async (t) => {
  await run(t, [...(await upstream(t)), ...withApi()]);
  assert.equal(json(["bans", "import", join(INPUTS, "bans-semicolons.txt")]).imported, 3);
  assert.equal(json(["bans", "import", join(INPUTS, "bans-sheet.csv")]).imported, 2);
  const many = Array.from({ length: 600 }, (_, index) => `45.0.${index >> 8}.${index & 255}`);
  fails(
    ["bans", "import", "-"],
    /line 601 \(300\.1\.1\.1\).*\n.*line 602 \(10\.0\.0\.0\/8\).*private/,
    [...many, "300.1.1.1", "10.0.0.0/8"].join("\n"),
  );
  assert.match(
    stile(["bans", "add", "2001:db8::1", "--note", "é \x1b[2J"]).stdout,
    /^Banned 2001:db8::\/64 permanently/,
  );
  assert.match(stile(["bans", "list"]).stdout, /^2001:db8::\/64 +ban +operator +permanent +é \\u001b/m);
  const before = banned();
  assert.equal(before.length, 604);
  stile(["bans", "export", "exported.json"]);
  assert.match(stile(["bans", "remove", "45.0.0.7"]).stdout, /^Removed the ban of 45.0.0.7/);
  assert.deepEqual(json(["bans", "import", "exported.json"]), { imported: 604, expired: 0, problems: [] });
  assert.deepEqual(banned(), before);
  fails(["bans", "add", "nowhere"], /address: expected an address/);
  assert.match(stile(["status"]).stdout, /^Addresses +604 banned/m);
});

it("previews an import, takes it back, and bans nobody from another kind of file", async (t) => {
  const proxy = await run(t, [...(await upstream(t)), ...withApi()]);
  stile(["bans", "add", "198.51.100.7", "--note", "mine"]);
  const file = join(INPUTS, "bans-comment.json");
  const preview = stile(["bans", "import", "--dry-run", file]).stdout;
  assert.match(preview, /adds 1, replaces 1.*\n +198.51.100.7: a permanent ban becomes the ban until 2033/);
  assert.deepEqual(banned(), ["ban 198.51.100.7"]);
  stile(["bans", "import", file]);
  assert.deepEqual(banned(), ["allow 203.0.113.9", "ban 198.51.100.7"]);
  assert.match(stile(["bans", "undo"]).stdout, /removed 1, and put back 1/);
  assert.match(stile(["bans", "list"]).stdout, /^ADDRESS.*\n198.51.100.7 +ban +operator +permanent +mine\n$/);
  fails(["bans", "undo"], /no import/);

  await new Client(proxy, CURL, "127.9.2.1").send("/");
  await until(() => json(["decisions"]).total, "the decision");
  for (const command of ["decisions --json", "decisions", "status --json", "bans list"])
    fails(["bans", "import", "-"], /nothing was taken/, stile(command.split(" ")).stdout);
  const long = Array.from({ length: 30_000 }, (_, index) => `45.0.${index >> 8}.${index & 255}`).join("\n");
  fails(["bans", "import", "-"], /^[^\n]*room for 29,999 more entries and not for 30,000[^\n]*\n$/, long);
  assert.deepEqual(banned(), ["ban 198.51.100.7"]);
});

it("saves wide entries apart, where an earlier release does not meet them", async (t) => {
  const args = [...(await upstream(t)), "--state-dir", join(folder, "wide")];
  const bans = (words) => stile(["bans", ...words.split(" "), ...args.slice(2)]).stdout;
  const first = await run(t, args);
  assert.match(bans("add 127.9.3.0/24 --for 1h"), /^No recent pass holder is known.*\nBanned 127.9.3.0\/24 until/);
  for (const words of [
    "127.9.4.1",
    "127.9.4.1 --challenge",
    "127.9.4.2 --challenge",
    "127.9.4.2",
    "agent:wget --allow",
  ])
    bans(`add ${words}`);
  const before = bans("list").split("\n").sort();
  await first.stop();
  const second = await run(t, args);
  assert.deepEqual([bans("list").split("\n").sort(), await statusFor(second, "127.9.3.9")], [before, 403]);
  const lines = readFileSync(join(folder, "wide/bans.jsonl"), "utf8").trim().split("\n").map(JSON.parse);
  assert.deepEqual(
    lines.map(({ version, address }) => version ?? address),
    [1, "127.9.4.2"],
  );
});

it("answers a remote command that has the token, and no other", async (t) => {
  const proxy = await run(t, [...(await upstream(t)), ...withApi()]);
  stile(["bans", "add", "45.0.0.1"]);
  const remote = (token) =>
    stile(["status", "--url", `http://127.0.0.1:${proxy.port}`], "", { STILE_ADMIN_TOKEN: token });
  assert.match(remote(ADMIN.token).stdout, /^Addresses +1 banned/m);
  assert.match(remote("another").stderr, /does not take this token/);
  const guess = await new Client(proxy).send("/.stile/admin/api/bans", { "x-stile-control": "Bearer guess" });
  assert.equal(guess.status, 401);
});

it("refuses a state directory that another service is using", async (t) => {
  const proxy = await run(t, [...(await upstream(t)), ...withApi()]);
  const { state } = await proxy.event("listening");
  fails(
    ["run", "--upstream", "http://127.0.0.1:1", "--listen", "0", "--state-dir", state],
    /another Stile keeps its state/,
  );
});

it("prints words on a terminal, and ends when the terminal closes", async (t) => {
  const port = await freePort();
  const terminal = start(t, "script", [
    "-qc",
    `${STILE} run ${(await upstream(t)).join(" ")} --listen ${port}`,
    "/dev/null",
  ]);
  await terminal.until(() => terminal.stdout.includes("is in front of"));
  await new Client({ port }, CURL, "127.9.3.1").send("/pricing");
  await terminal.until(() => /^[\d:]{8} block +127\.9\.3\.1 +GET \S+\/pricing +bot 100/m.test(terminal.stdout));
  terminal.child.kill("SIGKILL");
  await until(() => stile(["status"]).stderr.includes("not running"), "the run to end");
});

it("stile alerts test sends to each channel, and names a failure but no secret", async (t) => {
  const refuse = (_, response) => response.writeHead(401).end('{"ok":false}');
  const service = await startOrigin({ "/bot1:wrong/sendMessage": refuse });
  t.after(service.stop);
  const url = `http://127.0.0.1:${service.port}`;
  const alerts = {
    webhook: { url: `${url}/hook`, token: "t0ken" },
    telegram: { url, token: { env: "BOT" }, chat_id: 7 },
  };
  const args = ["alerts", "test", "-p", save("alerts.json", JSON.stringify({ ...BASE, alerts }))];
  assert.equal((await stileAsync(args, { BOT: "1:right" })).status, 0);
  const hook = service.find("/hook");
  assert.deepEqual(
    [hook.headers.authorization, JSON.parse(hook.body)],
    ["Bearer t0ken", { version: 1, text: "Stile: this is a test alert", events: [] }],
  );
  assert.equal(JSON.parse(service.find("/bot1:right/sendMessage").body).chat_id, 7);
  const { status, stderr } = await stileAsync(args, { BOT: "1:wrong" });
  assert.deepEqual([status, /alerts\.telegram .*status 401/.test(stderr), stderr.includes("wrong")], [1, true, false]);
  fails(args, /BOT is not set/);
  fails(["alerts", "test", "-p", save("quiet.json", JSON.stringify(BASE))], /no channel/);
});
