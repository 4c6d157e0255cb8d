/** A real Redis and Webdis, proxies that share them, and a look at what Redis holds. */
import assert from "node:assert/strict";
import { createHash, createHmac } from "node:crypto";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { withWebdisAt } from "../../scripts/hosts/envoy.mjs";
import { startFleet } from "../../scripts/hosts/fleet.mjs";
import { freePort } from "../../scripts/hosts/process.mjs";
import { ADMIN, api, BEARER } from "./admin.mjs";
import { AS_SCRIPT, BROWSER, CHROME, Client } from "./client.mjs";
import { formPage, openForm } from "./forms.mjs";
import { SYNC_SCRIPT } from "./paths.mjs";
import { startStack, until, whySkipped } from "./stack.mjs";
import { startStandIn } from "./stand-in.mjs";

export const PREFIX = "{stile}:v1:";
export const PERMANENT = 2 ** 32 - 1;
export const BATCH = 50;

/** The second proxy is an nginx where there is one, and otherwise the service. */
export const WEST_HOST = whySkipped("nginx") ? "service" : "nginx";

/** Positions of two counts in a record, as version 1 stores it. */
export const [PAGES, REQUESTS] = [0, 4];

export const POLICY = {
  admin: ADMIN,
  trusted_proxies: ["127.0.0.1"],
  routes: [
    { path_prefix: "/members", mode: "gate" },
    { path_prefix: "/book", form: { min_seconds: 0 } },
  ],
  forms: { per_hour: 4, require_pass: false },
  challenge: { difficulty: 8 },
  rate_limit: { requests: 200 },
  surge: { pages: 0, window_seconds: 3600 },
};

const SCRIPT = readFileSync(SYNC_SCRIPT, "utf8");

export const seconds = () => Math.floor(Date.now() / 1000);

/** The shipped pair, and a second Redis user through whom a test looks inside. */
export async function startStore(more = "") {
  const password = crypto.randomUUID();
  // With `everysec` a busy disk can make a killed Redis lose a second, and counts are compared exactly.
  const store = await startFleet(`user tester on >${password} ~* +@all\nappendfsync always\n${more}`);
  const command = (...words) => askRedis(store.redis.port, ["AUTH", "tester", password], words);
  const credentials = { authorization: `Basic ${btoa(`stile:${store.password}`)}` };
  const post = (words, headers = credentials) =>
    fetch(`http://127.0.0.1:${store.webdis.port}/`, { method: "POST", headers, body: words.map(encode).join("/") });
  const record = async (key) => JSON.parse(await command("GET", PREFIX + key)) ?? [];
  const count = async (key, field) => (await record(key)).find(({ f }) => f === field)?.v;
  return {
    ...store,
    command,
    post,
    record,
    count,
    reaches: (key, field, value) => until(async () => (await count(key, field)) >= value, `${value} in ${key}`),
    /** One exchange, as a proxy would make it. */
    async exchange(request) {
      const empty = { batch: 1, changes: [], decisions: [], bans: [], urgent: 0, news: 0, scan: null, lanes: [] };
      const whole = {
        ...empty,
        now: seconds(),
        history: 3600,
        room: 50,
        node: request.sender,
        about: "{}",
        ...request,
      };
      const { EVAL } = await (await post(["EVAL", SCRIPT, "1", `${PREFIX}meta`, JSON.stringify(whole)])).json();
      assert.equal(typeof EVAL, "string", `${EVAL}`);
      return JSON.parse(EVAL);
    },
  };
}

const encode = (word) =>
  encodeURIComponent(word).replace(/[-_.!~*'()]/g, (character) => `%${character.charCodeAt(0).toString(16)}`);

/** Resolves to the last command's answer. */
export async function askRedis(port, ...commands) {
  const socket = connect(port, "127.0.0.1");
  for (const words of [...commands, ["QUIT"]])
    socket.write(
      `*${words.length}\r\n${words.map((word) => `$${Buffer.byteLength(`${word}`)}\r\n${word}\r\n`).join("")}`,
    );
  const bytes = Buffer.concat(await socket.toArray());
  let at = 0;
  const upTo = (end) => {
    const text = bytes.toString("utf8", at, end);
    at = end + 2;
    return text;
  };
  const read = () => {
    const line = upTo(bytes.indexOf("\r\n", at));
    const number = Number(line.slice(1));
    if (line[0] === "-") throw new Error(line);
    if (line[0] === "*") return Array.from({ length: number }, read);
    if (line[0] === "$") return number < 0 ? null : upTo(at + number);
    return line[0] === ":" ? number : line.slice(1);
  };
  return commands.map(read).pop();
}

/** A proxycheck.io that gives every address a high risk. */
export async function startProvider() {
  const about = ({ url }) => url.match(/^\/v2\/([^?]*)/)?.[1];
  const standIn = await startStandIn((call) => [200, { status: "ok", [about(call)]: { proxy: "no", risk: 99 } }]);
  return { ...standIn, asked: (address) => standIn.calls.filter((call) => about(call) === address).length };
}

/** Each host's `fleet.upstream` for the store's Webdis, and the changes that its configuration needs. */
export async function routesToWebdis(store) {
  const hopPort = await freePort();
  const hop = readFileSync(new URL("../../fleet/nginx.conf", import.meta.url), "utf8")
    .replace("server 127.0.0.1:7379", `server 127.0.0.1:${store.webdis.port}`)
    .replace("listen 127.0.0.1:7380", `listen 127.0.0.1:${hopPort}`);
  const adjust = { envoy: withWebdisAt(store.webdis.port), nginx: (text) => text.replace(/\}\s*$/, `${hop}}`) };
  const upstreams = { envoy: "webdis", nginx: `127.0.0.1:${hopPort}`, service: `127.0.0.1:${store.webdis.port}` };
  return { upstreams, adjust };
}

/**
 * Two proxies, `east` and `west`. `relay` is a stand-in that ends TLS in front of Webdis.
 * `settings` are added to the tests' policy, and `policy` takes its place. With `isDirect`, the service
 * speaks to Redis itself. Other options are those of `startStack`.
 */
export async function startNodes({ store, provider, secret, relay, settings, policy, routes, isDirect, ...options }) {
  const { upstreams, adjust } = await routesToWebdis(store);
  const start = (host, node) => {
    const link = relay ? { upstream: `localhost:${relay.port}`, tls: true } : { upstream: upstreams[host] };
    const fleet = { ...link, node, password: { env: "WEBDIS_PASSWORD" }, batch: policy ? undefined : BATCH };
    if (isDirect && host === "service")
      Object.assign(fleet, { upstream: `redis://127.0.0.1:${store.redis.port}`, password: store.redisPassword });
    return startStack(
      host,
      { ...(policy ?? { ...POLICY, reputation: { proxycheck: { url: provider.url } }, ...settings }), fleet },
      {
        env: { STILE_SECRET: secret, WEBDIS_PASSWORD: store.password },
        routes: { "/form": formPage("/book"), ...routes },
        adjust,
        ...options,
      },
    );
  };
  const started = await Promise.allSettled([start("envoy", "east"), start(WEST_HOST, "west")]);
  const failure = started.find(({ reason }) => reason);
  if (!failure) return started.map(({ value }) => value);
  await Promise.all(started.map(({ value }) => value?.stop()));
  throw failure.reason;
}

export async function metric(node, name) {
  const { text } = await new Client(node, BEARER).send("/.stile/metrics");
  const line = text.split("\n").find((line) => line.startsWith(`${name} `));
  return Number(line?.slice(name.length) ?? 0);
}

export const connected = (nodes) =>
  Promise.all(nodes.map((node) => until(() => metric(node, "stile_fleet_connected"), "the link to Redis")));

export const listed = async (node, address) =>
  (await api(node, "GET", "bans")).bans.find((ban) => ban.address === address);

let markers = 0;

/** Resolves once `to` has all that Redis holds now, since a later entry in the ban list has reached it. */
export async function synced(from, to) {
  const address = `192.0.2.${++markers}`;
  await api(from, "PUT", `bans?address=${address}&action=allow&seconds=600`);
  await until(() => listed(to, address), "the marker");
}

/** The same client, with its cookie, at another proxy. */
export const at = (node, { headers, address, cookie }) => Object.assign(new Client(node, headers, address), { cookie });

/** A client behind the trusted proxy. */
export const from = (node, address, headers = BROWSER) =>
  new Client(node, { ...headers, "x-forwarded-for": address }, "127.0.0.1");

export async function holder(node) {
  const client = new Client(node);
  await client.earn("/members");
  return client;
}

/** Asking costs the pass nothing. */
export const levelOf = async (client) => JSON.parse((await client.send("/.stile/session", AS_SCRIPT)).text).level;

/** Shows the pass from ever more networks. */
export async function revoke(node, { cookie }) {
  await until(async () => (await new Client(node).send("/members/a.png", { cookie })).action, "the revocation");
}

export const report = async (client) =>
  (await client.send("/.stile/behavior", { ...AS_SCRIPT, "x-stile-report": btoa("{}") }, "POST")).status;

/** Fetches a form and sends it from `address`. */
export async function submit(node, address) {
  const { client, marks, post } = await openForm(node);
  Object.assign(client, from(node, address));
  return (await post(`name=Ada&${marks}`)).status;
}

const tokenOf = (cookie) => Buffer.from(cookie.slice("stile=".length), "base64url");
const keyOf = (table, bytes) => `${table}:${BigInt(`0x${bytes.toString("hex")}`).toString(16)}`;

export const passKey = (table, { cookie }) => keyOf(table, tokenOf(cookie).subarray(3, 15));
export const addressKey = (table, address) => keyOf(table, Buffer.from([255, 255, ...address.split(".")]));

/** Every key, with the seconds that it has left, or -1. */
export async function dump({ command }) {
  const readers = { string: ["GET"], hash: ["HGETALL"], zset: ["ZRANGE", 0, -1, "WITHSCORES"] };
  const keys = [];
  for (const key of (await command("KEYS", "*")).sort()) {
    const type = await command("TYPE", key);
    if (type === "none") continue;
    const [reader, ...rest] = readers[type];
    keys.push({ key, type, ttl: await command("TTL", key), value: await command(reader, key, ...rest) });
  }
  return keys;
}

/** Loads a version 1 fixture as if it had just been dumped, and returns its passes, as fresh. */
export async function loadFixture({ command }, { dumped_at, secret, keys, passes }) {
  const shift = seconds() - dumped_at;
  const later = (time) => (time && time < PERMANENT ? time + shift : time);
  const laterAt = (bytes, offsets) => {
    for (const offset of offsets) bytes.writeUInt32LE(later(bytes.readUInt32LE(offset)), offset);
    return bytes;
  };
  const laterIn = (object, names) => ({
    ...object,
    ...Object.fromEntries(names.map((name) => [name, later(object[name])])),
  });
  const laterPart = (table) => (part) => ({
    ...laterIn(part, table === "reputation" ? ["t", "v"] : ["t"]),
    // Both a history and a reputation begin with two times.
    d: part.d && laterAt(Buffer.from(part.d, "base64"), [0, 4]).toString("base64"),
  });
  const laterSpan = (name) => {
    const [start, length] = [name.slice(0, -8), name.slice(-8)].map((hex) => Number.parseInt(hex, 16));
    return (later(start) - (later(start) % length)).toString(16) + name.slice(-8);
  };
  for (const { key, type, ttl, value } of keys) {
    const [table, name] = key.slice(PREFIX.length).split(":");
    const moved = table === "stats" ? `${PREFIX}stats:${laterSpan(name)}` : key;
    if (type === "string") {
      const old = JSON.parse(value);
      const other = table === "ban" ? laterIn(old, ["since", "until", "remembered_until"]) : old;
      await command("SET", moved, JSON.stringify(Array.isArray(old) ? old.map(laterPart(table)) : other));
    } else if (type === "hash") {
      // Its place in the feeds lies in the past, and they go on from the clock.
      await command("HSET", key, ...value);
    } else {
      for (let index = 0; index < value.length; index += 2) {
        const [member, score] = [value[index], Number(value[index + 1])];
        const line = table === "recent" ? JSON.stringify(laterIn(JSON.parse(member), ["time"])) : member;
        await command("ZADD", key, later(score), line);
      }
    }
    if (ttl >= 0) await command("EXPIRE", moved, ttl);
  }
  // A pass's times are signed. It is signed anew in just the way that gives the old signature.
  const seal = (payload) => {
    const site = Buffer.from("\x09\0\0\x00127.0.0.1");
    const signer = createHmac("sha256", createHash("sha256").update(secret).digest());
    const tag = signer.update(Buffer.from([2, ...payload, ...site])).update(CHROME);
    return `stile=${Buffer.concat([payload, tag.digest()]).toString("base64url")}`;
  };
  const renewed = Object.entries(passes).map(([name, cookie]) => {
    const payload = tokenOf(cookie).subarray(0, -32);
    assert.equal(seal(payload), cookie);
    return [name, seal(laterAt(payload, [15, 19]))];
  });
  return Object.fromEntries(renewed);
}
