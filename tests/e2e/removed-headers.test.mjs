/** Every header that Stile removes from a response, or replaces. nginx keeps several of them in places of their own. */
import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { AS_SCRIPT, Client, CURL } from "../support/client.mjs";
import { PAGE } from "../support/origin.mjs";
import { onEachHost } from "../support/stack.mjs";

const POLICY = {
  vouch_header: "X-Visitor",
  routes: [
    { path_prefix: "/human", require: "human" },
    { path_prefix: "/gated", mode: "gate" },
  ],
};
const DATE = "Mon, 05 Jan 2026 10:00:00 GMT";
const FOR_CDNS = {
  "CDN-Cache-Control": "max-age=9",
  "Cloudflare-CDN-Cache-Control": "max-age=9",
  "Surrogate-Control": "max-age=9",
};
const ABOUT_THE_BYTES = {
  "Accept-Ranges": "bytes",
  "Content-MD5": "x",
  Digest: "md5=x",
  "Content-Digest": "md5=:eA==:",
  "Repr-Digest": "md5=:eA==:",
};
const VALIDATORS = { ETag: '"1"', "Last-Modified": DATE };
const ABOUT_THE_CONTENT = { "Content-Disposition": "inline", "Content-Range": "bytes 0-1/2", Expires: DATE };
/** ngx_wasm_module cannot reach an earlier line of these, as docs/deployment.md says. */
const LAST_LINE_ONLY = /^(Accept-Ranges|Content-Range)$/;
const places = (url) => ({ Location: url, "Content-Location": url, Refresh: `0; url=${url}`, Link: `<${url}>` });

/** The upstream answers with the status and headers that the request spells out. */
function echo(request, response) {
  const { status, headers } = JSON.parse(request.headers["x-answer"]);
  const body = gzipSync(PAGE);
  response.writeHead(status, { "Content-Type": "text/html", "Content-Encoding": "gzip", ...headers }).end(body);
}

const answering = (status, headers) => ({ "x-answer": JSON.stringify({ status, headers }) });
const twice = (headers) => Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, [value, value]]));

function cases(test, stack) {
  /** `send` is given what to ask the upstream for. None of `headers` may come back, on one line or on several. */
  async function assertRemoved(headers, send, status = 200) {
    const repeatable = Object.entries(headers).filter(([name]) => stack.host !== "nginx" || !LAST_LINE_ONLY.test(name));
    for (const lines of [headers, twice(Object.fromEntries(repeatable))]) {
      const reply = await send(answering(status, lines));
      assert.deepEqual(
        Object.keys(headers).filter((name) => name.toLowerCase() in reply.headers),
        [],
      );
    }
  }

  test("a preflight learns nothing of where a route for humans leads", async () => {
    const preflight = { ...AS_SCRIPT, origin: "http://app.test", "access-control-request-method": "GET" };
    for (const url of ["https://offer.example/", "/offer", "offer", "http://site/offer"]) {
      const send = async (answer) => {
        const reply = await new Client(stack).send("/human", { ...preflight, ...answer }, "OPTIONS");
        assert.deepEqual([reply.status, reply.text.trim()], [302, ""]);
        return reply;
      };
      await assertRemoved(places(url), send, 302);
    }
  });

  test("a withheld answer keeps nothing that describes it, and no cache may keep it", async () => {
    const send = async (answer) => {
      const reply = await new Client(stack, CURL).send("/file.zip", answer);
      assert.deepEqual([reply.status, reply.text.trim(), reply.headers["cache-control"]], [403, "", "no-store"]);
      return reply;
    };
    await assertRemoved({ ...places("/offer"), ...ABOUT_THE_CONTENT, ...VALIDATORS, ...FOR_CDNS }, send);
    await send(answering(200, twice({ "Cache-Control": "public" })));
  });

  test("a page that gains the script keeps nothing that describes its old bytes", async () => {
    await assertRemoved(ABOUT_THE_BYTES, async (answer) => {
      const reply = await new Client(stack).send("/page", answer);
      assert.match(reply.text, /stile\.js/);
      return reply;
    });
  });

  test("a preview keeps no validator, and nothing for a cache", async () => {
    const previewer = { ...CURL, "user-agent": "Twitterbot/1.0" };
    await assertRemoved({ ...ABOUT_THE_BYTES, ...VALIDATORS, ...FOR_CDNS }, async (answer) => {
      const reply = await new Client(stack, previewer).send("/gated", answer);
      assert.match(reply.text, /<title>Upstream/);
      return reply;
    });
  });

  test("the vouching header stays behind, and the pass that it earns is kept from caches", async () => {
    await assertRemoved({ "X-Visitor": "human", ...FOR_CDNS }, (answer) => new Client(stack).send("/page", answer));
    const headers = {
      "X-Visitor": "human",
      "Cache-Control": ["public", "max-age=60"],
      "Set-Cookie": ["stile=x", "own=1"],
    };
    const reply = await new Client(stack).send("/page", answering(200, headers));
    assert.equal(reply.headers["cache-control"], "private, max-age=60");
    const [own, pass] = reply.headers["set-cookie"];
    assert.deepEqual([own, /^stile=[\w-]{40}/.test(pass)], ["own=1", true]);
  });
}

const routes = Object.fromEntries(["/human", "/gated", "/page", "/file.zip"].map((path) => [path, echo]));
onEachHost("removed headers", POLICY, cases, { routes });
