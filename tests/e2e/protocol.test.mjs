/** The edges of HTTP, which `stile run` must guard itself. docs/protocol.md states each limit. */
import assert from "node:assert/strict";
import { once } from "node:events";
import { connect as connectHttp2 } from "node:http2";
import { after, before, describe, it } from "node:test";
import { BROWSER, Client, CURL } from "../support/client.mjs";
import { CASE_MS, startStack, until } from "../support/stack.mjs";
import { ask, message, SWITCHED, sized, startWireOrigin, WEBSOCKET } from "../support/wire.mjs";

const MAX_OPEN = 20;
const post = (lines, body = "") => message(["POST /x HTTP/1.1", "Host: a.test", ...lines], body);
const get = (lines, target = "/x") => message([`GET ${target} HTTP/1.1`, ...lines]);
const SMUGGLED = `0\r\n\r\n${get(["Host: a.test"], "/smuggled")}`;

const REFUSED = {
  "a length, then chunks": [400, post(["Content-Length: 4", "Transfer-Encoding: chunked"], SMUGGLED)],
  "chunks, then a length": [400, post(["Transfer-Encoding: chunked", "Content-Length: 4"], SMUGGLED)],
  "two lengths": [400, post(["Content-Length: 0", "Content-Length: 5"], SMUGGLED)],
  "a length with a sign": [400, post(["Content-Length: +5"], SMUGGLED)],
  "a space before a colon": [400, post(["Transfer-Encoding : chunked"], SMUGGLED)],
  "a folded header": [400, post(["Transfer-Encoding:", " chunked"], SMUGGLED)],
  "a coding that is not chunked": [400, post(["Transfer-Encoding: xchunked"], SMUGGLED)],
  "a second coding": [501, post(["Transfer-Encoding: gzip, chunked"], SMUGGLED)],
  "chunks in HTTP/1.0": [400, post(["Transfer-Encoding: chunked"], SMUGGLED).replace("1.1", "1.0")],
  "a broken chunk": [400, post(["Transfer-Encoding: chunked"], `zz\r\n${SMUGGLED}`)],
  "no Host": [400, get([])],
  "two Hosts": [400, get(["Host: a.test", "Host: b.test"])],
  "a Host with a user": [400, get(["Host: a.test:1@b.test"])],
  "a Host with a port that is no number": [400, get(["Host: a.test:b.test"])],
  "a target on another host": [400, get(["Host: a.test"], "http://b.test/x")],
  CONNECT: [405, message(["CONNECT 127.0.0.1:1 HTTP/1.1", "Host: 127.0.0.1:1"])],
  "100 kB of headers": [431, get(["Host: a.test", `Cookie: ${"a".repeat(100_000)}`])],
  "a head that never ends": [431, `GET / HTTP/1.1\r\nCookie: ${"a".repeat(400_000)}`],
  "300 headers": [431, get(["Host: a.test", ...Array.from({ length: 300 }, (_, index) => `X-${index}: 1`)])],
};

describe("service: the edges of the protocol", { concurrency: 2, timeout: CASE_MS }, () => {
  let origin;
  let stack;
  const waiting = [];
  before(async () => {
    origin = await startWireOrigin(({ start, headers }, socket) => {
      if (start.includes("/wait")) return void waiting.push(socket);
      return headers.upgrade ? SWITCHED : sized(["HTTP/1.1 200 OK", "Connection: x-inner", "X-Inner: 1"], "done");
    });
    const policy = {
      mode: "observe",
      trusted_proxies: ["127.0.0.1"],
      routes: [{ path_prefix: "/gated", mode: "gate" }],
    };
    const adjust = { service: (args) => [...args, "--max-open", `${MAX_OPEN}`] };
    stack = await startStack("service", policy, { upstreamPort: origin.port, adjust });
  });
  after(() => stack.stop().finally(origin.stop));
  const told = async (lines, target) => {
    const { headers } = await ask(stack.port, get(lines, target));
    return [origin.requests.at(-1), headers];
  };

  // This one only waits, so the rest run beside it, one at a time.
  it("closes a connection whose head does not end, however it trickles", async (t) => {
    const { socket } = await ask(stack.port, get(["Host: a.test"], "/.stile/absent"), { keepsOpen: true });
    socket.write("GET / HTTP/1.1\r\nX: ");
    const trickle = setInterval(() => socket.write("a"), 500);
    t.after(() => clearInterval(trickle));
    await Promise.all([new Promise((resolve) => socket.resume().on("close", resolve)), ask(stack.port, "")]);
  });

  for (const [name, [status, request]] of Object.entries(REFUSED))
    it(`refuses ${name}`, async () => {
      origin.requests.length = 0;
      const { socket, status: given } = await ask(stack.port, request, { keepsOpen: true });
      await new Promise((resolve) => (socket.destroyed ? resolve() : socket.resume().on("close", resolve)));
      assert.deepEqual([given, origin.requests], [status, []]);
    });

  it("serves a target with bytes that a browser would have encoded", async () => {
    const [{ start }] = await told(["Host: a.test"], '/<a>"`?b={"c":"`\xe9"}');
    assert.equal(start, 'GET /%3Ca%3E"%60?b={%22c%22:%22`%E9%22} HTTP/1.1');
  });

  it("finds no request in a body that it leaves unread", async () => {
    const hidden = get(["Host: a.test"], "/smuggled").padEnd(100, "\n");
    const body = `GET /${"<".repeat(50)} HTTP/1.${hidden}`;
    const head = post([`Content-Length: ${body.length}`]).replace("/x", "/.stile/absent");
    for (let padding = 8150; padding < 8200; padding++) {
      // The body starts where the first read of the socket ends.
      const request = head.replace("\r\n", `\r\nX: ${"a".repeat(padding - head.length)}\r\n`) + body;
      const { status, headers } = await ask(stack.port, request);
      assert.deepEqual([status, headers.connection], [404, ["close"]]);
    }
    assert.ok(!origin.requests.some(({ start }) => start.includes("smuggled")));
  });

  it("takes the host from a whole URL", async () => {
    const [{ start, headers }] = await told(["Host: A.test"], "http://a.test?q");
    assert.deepEqual([start, headers.host], ["GET /?q HTTP/1.1", ["a.test"]]);
  });

  it("drops what belongs to one hop, but lets no client name Stile's headers or its proxy's", async () => {
    const named = "Connection: x-secret, host, x-stile-verdict, x-forwarded-for, HTTP2-Settings, upgrade";
    const lines = [named, "X-Secret: 1", "Keep-Alive: 5", "TE: gzip", "Upgrade: h2c", "X-Forwarded-For: 192.0.2.7"];
    const [{ headers }, answer] = await told(["Host: a.test", ...lines]);
    const names = Object.keys(headers).filter((name) => !/^x-stile-s/.test(name));
    assert.deepEqual(names.sort(), ["host", "x-forwarded-for", "x-forwarded-proto", "x-stile-verdict"]);
    assert.deepEqual([headers["x-forwarded-for"], answer["x-inner"]], [["192.0.2.7"], undefined]);
  });

  it("drops a trailer that only Stile may set", async () => {
    const trailers = "0\r\nX-Stile-Verdict: human\r\nX-Sum: 1\r\n\r\n";
    await ask(stack.port, post(["Trailer: X-Stile-Verdict, X-Sum", "Transfer-Encoding: chunked"], trailers));
    assert.equal(origin.requests.at(-1).trailers, "x-sum: 1\r\n");
  });

  it("shows its refusal to a client that reads nothing until its upload is sent", async () => {
    const reply = await new Client(stack, CURL).send("/gated", {}, "POST", Buffer.alloc(30 << 20));
    assert.equal(reply.action, "block");
  });

  it("speaks HTTP/2, with one host for each request and a limit on streams", async (t) => {
    const session = connectHttp2(stack.url);
    t.after(() => session.destroy());
    const send = async (headers, body) => {
      const stream = session.request({ ":path": "/x", ":authority": "a.test", ...headers }).end(body);
      const [[answer], chunks] = await Promise.all([once(stream, "response"), stream.toArray()]);
      return [answer[":status"], chunks.join("")];
    };
    assert.deepEqual(await send({ ":method": "POST", cookie: ["a=1", "b=2"] }, "words"), [200, "done"]);
    const { headers, body } = origin.requests.at(-1);
    assert.deepEqual([headers.host, headers.cookie, body], [["a.test"], ["a=1; b=2"], "words"]);
    assert.equal((await send({ host: "b.test" }))[0], 400);
    assert.deepEqual(await send({ ...BROWSER, ":method": "HEAD", ":path": "/gated" }), [403, ""]);
    assert.equal(session.remoteSettings.maxConcurrentStreams, 128);
  });

  it("bounds what one address keeps open, and says so", async () => {
    const from = (address, target, lines = []) =>
      ask(stack.port, get(["Host: a.test", `X-Forwarded-For: ${address}`, ...lines], target), { keepsOpen: true });
    const tunnels = await Promise.all(Array.from({ length: MAX_OPEN + 1 }, () => from("192.0.2.1", "/", WEBSOCKET)));
    const refused = tunnels.filter(({ status }) => status !== 101);
    assert.deepEqual(
      refused.map(({ status, headers }) => [status, headers["x-stile-action"]]),
      [[429, ["throttle"]]],
    );
    await until(() => stack.lines.some((line) => line.includes("192.0.2.1 has 20 WebSockets open")), "the warning");
    assert.deepEqual(
      [(await from("192.0.2.1", "/")).status, (await from("192.0.2.2", "/", WEBSOCKET)).status],
      [200, 101],
    );

    const slow = Array.from({ length: MAX_OPEN }, () => from("192.0.2.3", "/wait"));
    await until(() => waiting.length === MAX_OPEN, "the slow requests");
    assert.equal((await from("192.0.2.3", "/")).status, 429);
    for (const socket of waiting) socket.write(sized(["HTTP/1.1 200 OK"], ""));
    await Promise.all(slow);
    assert.equal((await from("192.0.2.3", "/")).status, 200);

    for (const { socket } of tunnels) socket.destroy();
    await until(async () => (await from("192.0.2.1", "/", WEBSOCKET)).status === 101, "a free place");
  });
});

it("service: bounds the connections of a peer that is no proxy, and believes nothing that it forwards", async (t) => {
  const stack = await startStack("service", {}, { adjust: { service: (args) => [...args, "--max-open", "2"] } });
  t.after(stack.stop);
  const forged = { "x-forwarded-for": "192.0.2.1", "x-forwarded-proto": "https" };
  const client = new Client(stack);
  const told = await client.told("/", forged);
  assert.deepEqual([told["x-forwarded-for"], told["x-forwarded-proto"]], [`192.0.2.1,${client.address}`, "http"]);
  const statuses = [];
  for (let index = 0; index < 5; index++) {
    const options = { keepsOpen: true, localAddress: "127.9.9.1" };
    statuses.push((await ask(stack.port, get(["Host: a.test"], "/.stile/absent"), options)).status);
  }
  assert.deepEqual(statuses, [404, 404, 404, 404, undefined]);
});

it("service: a read's connection to the upstream is kept, and a write's is closed", { timeout: CASE_MS }, async (t) => {
  const sockets = { GET: new Set(), POST: new Set() };
  const origin = await startWireOrigin(({ start }, socket) => {
    if (start.includes(" /x ")) sockets[start.split(" ")[0]].add(socket);
    return sized(["HTTP/1.1 200 OK"], "done");
  });
  t.after(() => origin.stop());
  const stack = await startStack("service", { mode: "observe" }, { upstreamPort: origin.port });
  t.after(() => stack.stop());
  for (const request of [get(["Host: a.test"]), post(["Content-Length: 1"], "a"), post(["Content-Length: 0"])])
    assert.equal((await ask(stack.port, request)).status, 200);
  const open = (method) => [...sockets[method]].filter((socket) => !socket.destroyed).length;
  await until(() => open("POST") === 0, "the writes' connections to close");
  assert.deepEqual([sockets.POST.size, open("GET")], [2, 1]);
});
