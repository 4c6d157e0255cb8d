/** The manual's shell commands, run as they are written, but for paths and ports. */
import assert from "node:assert/strict";
import { copyFileSync, cpSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { it } from "node:test";
import { REDIS_SERVER, WEBDIS } from "../../scripts/hosts/fleet.mjs";
import { freePort } from "../../scripts/hosts/process.mjs";
import { ADMIN, api, PASSWORD } from "../support/admin.mjs";
import { folder, policy, run, SECRET, STILE, save, start } from "../support/cli.mjs";
import { Client, CURL } from "../support/client.mjs";
import { connected } from "../support/fleet.mjs";
import { startStandIn } from "../support/stand-in.mjs";

/** Other tests build, install and start the proxies, and no test has Docker or systemd. */
const NOT_RUN_HERE =
  /^(sudo |[A-Z]+=\S+ )?(make|apt|tar|useradd|chown|systemctl|journalctl|docker|nginx|\.tools\/envoy\S+|export STILE_SECRET=.*)( |$)/;

function commandsOf(page) {
  const text = readFileSync(join("docs", page), "utf8");
  const blocks = text.startsWith("<!-- Generated") ? [] : [...text.matchAll(/^```sh\n(.*?)^```$/gms)];
  return blocks.flatMap(([, block]) => block.trim().split("\n")).filter((line) => !NOT_RUN_HERE.test(line));
}

function shell(t, lines, env = {}) {
  const script = ['sudo() { "$@"; }', ...lines].join("\n").replaceAll("/etc/stile", "etc");
  const path = `${dirname(STILE)}:${process.env.PATH}`;
  return start(t, "bash", ["-euc", script], { PATH: path, HOME: folder, STILE_SECRET: SECRET, ...env });
}

async function output(t, lines, env) {
  const running = shell(t, lines, env);
  const [status] = await running.closed;
  assert.equal(status, 0, running.stdout + running.stderr);
  return running.stdout;
}

const writePolicy = (name, settings) => policy(name, { secret: { env: "STILE_SECRET" }, ...settings });
const SERVE = ["--policy", "policy.json", "--upstream", "http://127.0.0.1:9"];

async function serveAndRefuse(t, settings) {
  writePolicy("policy.json", settings);
  const service = await run(t, SERVE, { STILE_SECRET: SECRET });
  await new Client(service, CURL).send("/refused");
  await service.until(async () => (await api(service, "GET", "decisions")).total);
  return service;
}

const GUIDES = {
  async "roll-out.md"(t, lines) {
    const [, shown] = readFileSync("docs/roll-out.md", "utf8").match(/^```json\n(.*?)^```$/ms);
    save("policy.json", shown);
    save("stricter.json", shown.replace('"observe"', '"gate"'));
    save("copied-as-curl.txt", "curl 'https://shop.example/copied' -H 'user-agent: Wget/1.21'");
    copyFileSync("tests/fixtures/logs/combined.log", join(folder, "access.log"));
    assert.match(await output(t, lines), /needs-pass.*\/pricing.*declared-bot.*\/cart.*\/copied/s);
    // The guide's second step hands the same policy to init, which must accept it.
    await output(t, ["stile init rolled-out --behind nginx --upstream http://127.0.0.1:3000 --policy policy.json"]);
  },

  async "crawlers.md"(t, lines) {
    const publisher = await startStandIn(() => [200, "198.51.100.0/24"]);
    t.after(publisher.stop);
    const crawlers = { googlebot: { ranges: ["203.0.113.0/24"] }, examplebot: { urls: [publisher.url] } };
    writePolicy("policy.json", { crawlers });
    // The publishers' own lists are not on this machine.
    const offline = lines.map((line) => line.replace("lists update", "$& --no-official"));
    assert.match(await output(t, offline), /false-crawler/);
    assert.match(readFileSync(join(folder, "deployed.json"), "utf8"), /198\.51\.100\.0\/24/);
  },

  async "dashboard.md"(t, [hash, makeToken, ...lines]) {
    const made = await output(t, [`exec <<<'${PASSWORD}'`, hash, makeToken, "echo $STILE_ADMIN_TOKEN"]);
    assert.match(made, /^\$argon2id\$\S+\n[0-9a-f]{64}\n$/);
    const service = await serveAndRefuse(t, { admin: ADMIN });
    await api(service, "PUT", "bans?address=192.0.2.7");
    // There must be an import to undo.
    const earlier = `stile bans import ${save("earlier.txt", "192.0.2.8")}`;
    const here = lines.map((line) => line.replace(":8080", `:${service.port}`).replace("curl", "curl --fail"));
    await output(t, [earlier, ...here], { STILE_ADMIN_TOKEN: ADMIN.token });
    assert.match(readFileSync(join(folder, "blocks.csv"), "utf8"), /\/refused/);
    assert.equal((await api(service, "GET", "bans")).bans.find(({ note }) => note)?.address, "192.0.2.1");
  },

  async "monitoring.md"(t, lines) {
    const receiver = await startStandIn(() => [204]);
    t.after(receiver.stop);
    writePolicy("policy.json", { alerts: { webhook: { url: receiver.url } } });
    await output(t, lines);
    assert.equal(receiver.calls.length, 1);
  },

  async "service.md"(t, [init, initWithRoot, ...lines]) {
    await output(t, [init, "mv etc first", "mkdir blog", initWithRoot.replace("/var/www/", "")]);
    for (const name of ["first", "etc"]) assert.ok(existsSync(join(folder, name, "stile-nginx.conf")));
    const service = await serveAndRefuse(t, { admin: ADMIN });
    assert.match(await output(t, lines), /\/refused/);
    assert.equal((await api(service, "GET", "bans")).bans[0].note, "card testing");
  },

  async "fleet.md"(t, lines) {
    cpSync("fleet", join(folder, "fleet"), { recursive: true });
    const [redis, webdis] = [await freePort(), await freePort()];
    const moved = [
      `redis-server() { sed -i 's/port 6379/port ${redis}/; s|/var/lib/redis|.|' "$1"; '${REDIS_SERVER}' "$1"; }`,
      `webdis() { sed -i 's/ 6379/${redis}/; s/ 7379/${webdis}/; s|/var/log/webdis/||' "$1"; '${WEBDIS}' "$1"; }`,
    ];
    const last = ['echo "password $WEBDIS_PASSWORD"', "trap 'kill 0' INT", "wait"];
    const servers = shell(t, [...moved, ...lines, ...last]);
    const [, password] = await servers.until(() => servers.stdout.match(/password (\w+)\n/));
    writePolicy("policy.json", { admin: ADMIN, fleet: { upstream: `127.0.0.1:${webdis}`, password } });
    await connected([await run(t, SERVE, { STILE_SECRET: SECRET })]);
  },
};

for (const [page, check] of Object.entries(GUIDES)) it(page, (t) => check(t, commandsOf(page)));

it("no other page has a command to run", () => {
  const pages = readdirSync("docs").filter((page) => page.endsWith(".md") && commandsOf(page).length);
  assert.deepEqual(pages.sort(), Object.keys(GUIDES).sort());
});
