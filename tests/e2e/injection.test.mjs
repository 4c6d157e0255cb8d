/** Adding the script to pages, and leaving all else alone. */
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { brotliCompressSync, gunzipSync, gzipSync } from "node:zlib";
import { AS_SCRIPT, Client } from "../support/client.mjs";
import { PAGE } from "../support/origin.mjs";
import { onEachHost } from "../support/stack.mjs";

const TAG = /<script src="\/\.stile\/stile\.js\?v=\w+"( nonce="[^"]*")?><\/script>/;
const HTML = { "content-type": "text/html" };
const PLAIN = { "accept-encoding": undefined };
const LATIN = Buffer.from("<HTML><HEAD><META CHARSET=latin1><BODY>caf\xe9 \x83\x5c", "latin1");
const LARGE = PAGE.replace("</body>", `${randomBytes(1 << 20).toString("hex")}</body>`);
const BINARY = randomBytes(300_000);

const fixed =
  (body, headers, status = 200) =>
  (_, response) =>
    response.writeHead(status, { ...HTML, "content-length": Buffer.byteLength(body), ...headers }).end(body);

const dribble = (bytes, size, headers) => async (_, response) => {
  response.writeHead(200, { ...HTML, ...headers });
  for (let at = 0; at < bytes.length; at += size) {
    response.write(bytes.subarray(at, at + size));
    await sleep(2);
  }
  response.end();
};

let finishSlowPage;
const routes = {
  "/split": dribble(Buffer.from(PAGE), 3),
  "/latin": fixed(LATIN, { "content-type": "TEXT/HTML; charset=ISO-8859-1" }),
  "/headless": fixed("<!doctype html><p>a"),
  "/large": fixed(LARGE),
  "/negotiated": (request, response) => {
    const isBrotli = request.headers["accept-encoding"]?.includes("br");
    (isBrotli ? fixed(brotliCompressSync(LARGE), { "content-encoding": "br" }) : fixed(LARGE))(request, response);
  },
  "/always-gzip": fixed(gzipSync(LARGE), { "content-encoding": "gzip" }),
  "/split-gzip": dribble(gzipSync(PAGE), 4, { "content-encoding": "gzip" }),
  "/always-brotli": fixed(brotliCompressSync(PAGE), { "content-encoding": "br" }),
  "/tagged": (request, response) => {
    if (request.headers["if-none-match"]?.includes('"v1"')) return response.writeHead(304, { etag: '"v1"' }).end();
    fixed(PAGE, { etag: '"v1"', "accept-ranges": "bytes" })(request, response);
  },
  "/part": fixed(PAGE.slice(0, 60), { "content-range": `bytes 0-59/${PAGE.length}` }, 206),
  "/no-transform": fixed(PAGE, { "cache-control": "max-age=9, No-Transform" }),
  "/download": fixed(PAGE, { "content-disposition": "attachment" }),
  "/fragment": fixed("<li>one</li>"),
  "/binary": fixed(BINARY, { "content-type": "application/pdf", etag: '"b"' }),
  "/nonce": fixed(PAGE, { "content-security-policy": "script-src 'nonce-abc123' 'strict-dynamic'" }),
  "/no-scripts": fixed(PAGE, { "content-security-policy": "script-src 'none'" }),
  "/slow": (_, response) => {
    response.writeHead(200, HTML).write(PAGE);
    finishSlowPage = () => response.end();
  },
};

const POLICY = {
  routes: [
    { path_prefix: "/off", mode: "off" },
    { path_prefix: "/observed", mode: "observe" },
  ],
};

function cases(test, stack) {
  const get = (...args) => new Client(stack).send(...args);

  function assertInjected(bytes, original) {
    const text = bytes.toString("latin1");
    assert.match(text.slice(0, 300), TAG);
    assert.ok(text.replace(TAG, "") === Buffer.from(original).toString("latin1"), "the rest is unchanged");
  }

  for (const [path, original] of Object.entries({
    "/": PAGE,
    "/observed": PAGE,
    "/split": PAGE,
    "/latin": LATIN,
    "/headless": "<!doctype html><p>a",
    "/large": LARGE,
  })) {
    test(`${path} gains the tag and nothing else`, async () =>
      assertInjected((await get(path, PLAIN)).bytes, original));
  }

  for (const [path, original] of Object.entries({ "/negotiated": LARGE, "/always-gzip": LARGE, "/split-gzip": PAGE })) {
    test(`${path} gains the tag, and the visitor still gets it compressed`, async () => {
      const { bytes, headers } = await get(path);
      assert.deepEqual(
        [headers["content-encoding"], stack.origin.find(path).headers["accept-encoding"]],
        ["gzip", undefined],
      );
      assertInjected(gunzipSync(bytes), original);
    });
  }

  test("a page is sent on before the upstream has finished it", async () => {
    const response = await new Client(stack).open("/slow", PLAIN);
    assert.match(String(await new Promise((resolve) => response.once("data", resolve))), TAG);
    finishSlowPage();
  });

  test("an ETag is weakened and still revalidates, and HEAD agrees with GET", async () => {
    for (const method of ["GET", "HEAD"]) {
      const { headers, bytes } = await get("/tagged", PLAIN, method);
      assert.deepEqual(
        [headers.etag, headers["accept-ranges"], headers["content-length"]],
        ['W/"v1"', undefined, undefined],
      );
      assert.equal(bytes.length > 0, method === "GET");
    }
    const { status, headers } = await get("/tagged", { "if-none-match": 'W/"v1"' });
    assert.deepEqual([status, headers.etag], [304, 'W/"v1"']);
  });

  test("the page's nonce is used, and its policy is not changed", async () => {
    const { text, headers } = await get("/nonce");
    assert.equal(text.match(TAG)[1], ' nonce="abc123"');
    assert.equal(headers["content-security-policy"], "script-src 'nonce-abc123' 'strict-dynamic'");
  });

  test("anything else passes byte for byte", async () => {
    for (const [path, extra, original] of [
      ["/off", {}, PAGE],
      ["/no-transform", {}, PAGE],
      ["/download", {}, PAGE],
      ["/no-scripts", {}, PAGE],
      ["/part", { range: "bytes=0-59" }, PAGE.slice(0, 60)],
      ["/", { ...AS_SCRIPT, accept: "text/html" }, PAGE],
      ["/binary", {}, BINARY],
      ["/always-brotli", {}, brotliCompressSync(PAGE)],
    ]) {
      const { bytes, headers } = await get(path, { ...PLAIN, ...extra });
      assert.ok(bytes.equals(Buffer.from(original)), path);
      assert.equal(Number(headers["content-length"]), bytes.length, path);
    }
    assert.equal((await get("/binary")).headers.etag, '"b"');
    await stack.event(({ event }) => event === "not-injected");
  });

  test("over plain http, where a fetch can look like a navigation, a fragment is left alone", async () => {
    const unmarked = { "sec-fetch-site": undefined, "sec-fetch-mode": undefined, "sec-fetch-dest": undefined };
    assert.equal((await get("/fragment", unmarked)).text, "<li>one</li>");
    assert.match((await get("/", unmarked)).text, TAG);
  });

  test("the script is at most 15 kB gzipped", async () => {
    const { status, bytes } = await get("/.stile/stile.js", PLAIN);
    assert.ok(status === 200 && gzipSync(bytes).length <= 15_000, `${gzipSync(bytes).length} bytes`);
  });
}

onEachHost("injection", POLICY, cases, { routes });

onEachHost("injection turned off", { probe: { inject: false } }, (test, stack) => {
  test("the page and the request's encodings are untouched", async () => {
    assert.equal((await new Client(stack).send("/")).text, PAGE);
    assert.equal(stack.origin.find("/").headers["accept-encoding"], "gzip, deflate, br");
  });
});
