/** The same exchanges directly and through Stile in `observe`. They may differ only as docs/protocol.md lists. */
import assert from "node:assert/strict";
import { once } from "node:events";
import { after, before } from "node:test";
import { gunzipSync } from "node:zlib";
import { BROWSER, Client } from "../support/client.mjs";
import { forEachHost, startStack } from "../support/stack.mjs";
import { ask, message, SWITCHED, sized, startWireOrigin, utf8, WEBSOCKET } from "../support/wire.mjs";

const OF_ONE_HOP = /^(connection|keep-alive|transfer-encoding|content-length|upgrade|te)$/;
const ADDED = /^(x-stile-.*|x-forwarded-(for|proto)|date)$/;
const ADDED_BY_ENVOY = /^(x-envoy-.*|server|vary)$/;

const NAVIGATION = Object.entries(BROWSER).map((pair) => pair.join(": "));
const HTML = `<!doctype html><html><head></head><body>${"<p>Some words.</p>".repeat(200)}</body></html>`;
const ok = (lines = [], body = "done") => sized(["HTTP/1.1 200 OK", "Content-Type: text/plain", ...lines], body);
const get = (target, lines = []) => message([`GET ${target} HTTP/1.1`, "Host: shop.test", ...lines]);
const withBody = (method, body) =>
  sized([`${method} /thing HTTP/1.1`, "Host: shop.test", "Content-Type: text/plain"], body);
const numbered = (count, line) => Array.from({ length: count }, (_, index) => line(index));
const EVERY_BYTE = String.fromCharCode(...numbered(256, (index) => index));
const CHUNKS = "3\r\nabc\r\n2\r\nde\r\n0\r\n";

/** A request, its answer, and whether Envoy can pass them as they are. */
const EXCHANGES = {
  "a path that is not canonical": [get("/a//b/../c%2fd;e?f=%zz&&g?"), ok()],
  "an empty query": [get("/a?"), ok()],
  "raw UTF-8 in a path and a query": [get(utf8("/café?q=naïve|{}")), ok(), false],
  "bytes in a header": [get("/", ["X-Name: caf\xe9", "X_Under: 1", "X-Empty:"]), ok(["X-Name: caf\xe9"])],
  "repeated headers": [get("/", ["X-A: 1", "X-B: 2", "X-A: 3"]), ok(["Link: <a>", "X-B: 2", "Link: <b>"])],
  "200 headers": [
    get(
      "/",
      numbered(200, (index) => `X-${index}: ${index}`),
    ),
    ok(),
  ],
  "80 kB of cookies": [get("/", [`Cookie: a=${"b".repeat(80_000)}`]), ok()],
  "an answer with 300 cookies": [get("/"), ok(numbered(300, (index) => `Set-Cookie: c${index}=1`))],
  "a request's id": [get("/", ["X-Request-Id: from-the-edge"]), ok()],
  "a strong ETag": [
    get("/a.js", ["Accept-Encoding: gzip"]),
    sized(["HTTP/1.1 200 OK", "Content-Type: text/javascript", 'ETag: "1"'], HTML),
    false,
  ],
  "a part of a page": [
    get("/", [...NAVIGATION, "Range: bytes=0-999"]),
    sized(
      ["HTTP/1.1 206 Partial Content", "Content-Type: text/html", "Content-Range: bytes 0-999/5000"],
      HTML.slice(0, 1000),
    ),
  ],
  "Early Hints": [get("/"), message(["HTTP/1.1 103 Early Hints", "Link: </a.css>; rel=preload"]) + ok()],
  "an offer of TLS": [get("/", ["Connection: Upgrade", "Upgrade: TLS/1.2"]), ok()],
  "a status of the site's own": [get("/"), sized(["HTTP/1.1 299 Quite Fine"], "done"), false],
  "a HEAD": [get("/").replace("GET", "HEAD"), message(["HTTP/1.1 200 OK", "Content-Length: 12345"])],
  "a 304": [get("/", ['If-None-Match: "1"']), message(["HTTP/1.1 304 Not Modified", 'ETag: "1"'])],
  "an answer that ends with its connection": [get("/"), message(["HTTP/1.0 200 OK", "Connection: close"], EVERY_BYTE)],
  "OPTIONS *": [get("*").replace("GET", "OPTIONS"), ok(), false],
  "chunks with trailers": [
    message(
      ["POST / HTTP/1.1", "Host: a", "TE: trailers", "Trailer: X-Sum", "Transfer-Encoding: chunked"],
      `${CHUNKS}X-Sum: 5\r\n\r\n`,
    ),
    message(["HTTP/1.1 200 OK", "Trailer: X-Sum", "Transfer-Encoding: chunked"], `${CHUNKS}X-Sum: 6\r\n\r\n`),
    false,
  ],
  "a GET with chunks": [`${get("/", ["Transfer-Encoding: chunked"])}${CHUNKS}\r\n`, ok()],
  ...Object.fromEntries(
    ["GET", "POST", "PUT", "DELETE", "QUERY", "BAN", "PROPFIND"].map((method) => [
      `${method} with a body`,
      [withBody(method, EVERY_BYTE), ok()],
    ]),
  ),
};

function cases(test, host, skip) {
  let origin;
  let stack;
  let answer;
  if (!skip) {
    before(async () => {
      origin = await startWireOrigin((...given) => answer(...given));
      const policy = { mode: "observe", trusted_proxies: ["127.0.0.1"] };
      stack = await startStack(host, policy, { upstreamPort: origin.port });
    });
    after(() => stack.stop().finally(origin.stop));
  }
  const through = (request, response) => {
    answer = () => response;
    return ask(stack.port, request);
  };
  const essence = ({ start, headers, body, trailers, interim }) => {
    const isKept = ([name]) =>
      !(OF_ONE_HOP.test(name) || ADDED.test(name) || (host === "envoy" && ADDED_BY_ENVOY.test(name)));
    const kept = Object.fromEntries(Object.entries(headers ?? {}).filter(isKept));
    return {
      start: start?.replace(/^HTTP\/1\.\d/, "").replace(/^ 103 .*/, " 103"),
      headers: kept,
      body,
      trailers,
      interim: interim?.map(essence),
    };
  };

  for (const [name, [request, response, suitsEnvoy = true]] of Object.entries(EXCHANGES)) {
    if (host === "envoy" && !suitsEnvoy) continue;
    test(name, async () => {
      answer = () => response;
      const seen = async (port) => [essence(await ask(port, request)), essence(origin.requests.splice(0).at(-1) ?? {})];
      const direct = await seen(origin.port);
      assert.deepEqual(await seen(stack.port), direct);
    });
  }

  test("HTTP/1.0 needs no Host", async () => {
    assert.equal((await through(message(["GET / HTTP/1.0"]), ok())).body, "done");
  });

  test("a HEAD keeps its length", async () => {
    assert.deepEqual((await through(...EXCHANGES["a HEAD"])).headers["content-length"], ["12345"]);
  });

  test("the site's cookies arrive as they were sent, without Stile's", async () => {
    await through(get("/", ['Cookie: stile=x; a="1;2";b=3;  c=4']), ok());
    assert.deepEqual(origin.requests.at(-1).headers.cookie, ['a="1;2";b=3;  c=4']);
  });

  test("a page is compressed and gets the script, and a file that is labelled as one gets none", async () => {
    const fetched = async (body) => {
      const { headers, body: bytes } = await through(
        get("/", NAVIGATION),
        sized(["HTTP/1.1 200 OK", "Content-Type: text/html"], body),
      );
      assert.deepEqual(headers["content-encoding"], ["gzip"]);
      return gunzipSync(Buffer.from(bytes, "latin1")).toString("latin1");
    };
    assert.match(await fetched(HTML), /<script src="\/\.stile\/stile\.js/);
    for (const start of ["%PDF-1.7\n", "PK\x03\x04", "\x89PNG\r\n\x1a\n", "GIF89a\x01\x00"])
      assert.equal(await fetched(start + HTML), start + HTML);
  });

  test("a read that meets a closing connection is sent again, and a write never is", async () => {
    const used = new WeakSet();
    answer = (_, socket) => (used.has(socket) ? void socket.destroy() : used.add(socket) && ok());
    // Envoy tries only once more, so it must not find two such connections.
    for (let index = 0; index < 12; index++) assert.equal((await ask(stack.port, get("/"))).status, 200);
    if (host === "service")
      for (let index = 0; index < 4; index++) assert.equal((await ask(stack.port, withBody("POST", "a"))).status, 200);
    answer = (_, socket) => void socket.destroy();
    origin.requests.length = 0;
    assert.deepEqual([(await ask(stack.port, withBody("POST", "a"))).status, origin.requests.length], [503, 1]);
  });

  test("1,100 WebSockets from one client hold up nobody", async (t) => {
    answer = ({ headers }, socket) =>
      headers.upgrade ? socket.removeAllListeners("data").pipe(socket, { end: true }) && SWITCHED : ok();
    const open = [];
    t.after(() => open.map(({ socket }) => socket.destroy()));
    while (open.length < 1100)
      open.push(
        ...(await Promise.all(numbered(50, () => ask(stack.port, get("/live", WEBSOCKET), { keepsOpen: true })))),
      );
    assert.deepEqual([...new Set(open.map(({ status }) => status))], [101]);
    assert.equal((await new Client(stack).send("/")).text, "done");
    open[0].socket.write("ping");
    assert.deepEqual(await once(open[0].socket, "data"), ["ping"]);
  });
}

// nginx's own proxy module decides all of this there.
for (const host of ["service", "envoy"]) forEachHost("a proxy that changes nothing", cases, host);
