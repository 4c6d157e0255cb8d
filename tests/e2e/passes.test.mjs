/** Challenges and passes at the level of HTTP, with simulated clients. */
import assert from "node:assert/strict";
import { connect as connectHttp2 } from "node:http2";
import { connect } from "node:net";
import { AS_SCRIPT, BROWSER, CHROME, Client, SUSPECT, total } from "../support/client.mjs";
import { PAGE } from "../support/origin.mjs";
import { onEachHost } from "../support/stack.mjs";

let endStream;
const routes = {
  "/cached": (_, response) =>
    response.writeHead(200, { "content-type": "text/html", "cache-control": "public, s-maxage=600" }).end(PAGE),
  "/events": (_, response) => {
    response.writeHead(200, { "content-type": "text/event-stream" }).write("data: first\n\n");
    endStream = () => response.end();
  },
};

const GATE = { mode: "gate", challenge: { difficulty: 10 }, rules: [{ path_prefix: "/pay", action: "challenge" }] };

function cases(test, stack) {
  async function holder(headers) {
    const client = new Client(stack, headers);
    await client.earn("/");
    return client;
  }

  async function answerForm(client, path, error = 0) {
    const { text } = await client.send(path);
    const fields = [...text.matchAll(/name="(stile-\w+)" value="([^"]*)"/g)].map(
      ([, name, value]) => `${name}=${value}`,
    );
    return client.send(`${path.split("?")[0]}?${fields.join("&")}&stile-answer=${total(text) + error}`);
  }

  test("proof of work earns a browser pass, good for that host under any user agent", async () => {
    const client = new Client(stack);
    const { headers } = await client.earn("/");
    assert.match(headers["set-cookie"][0], /^stile=[\w-]+; Max-Age=\d+; Path=\/; HttpOnly; SameSite=Lax$/);
    assert.equal((await client.told("/"))["x-stile-verdict"], "browser");
    assert.equal((await client.send("/", { "user-agent": `${CHROME} Edg/140.0.0.0` })).status, 200);
    assert.equal((await client.send("/", { host: "other.test" })).action, "challenge");
  });

  test("three wrong sums block that client and no other", async () => {
    const client = new Client(stack);
    const actions = [];
    for (let round = 0; round < 3; round++) actions.push((await answerForm(client, "/", 1)).action);
    assert.deepEqual([...actions, (await client.send("/")).action], ["challenge", "challenge", "block", "block"]);
    const neighbour = new Client(stack, { ...BROWSER, "user-agent": `${CHROME} Edg/140.0.0.0` }, client.address);
    assert.equal((await answerForm(neighbour, "/")).status, 303);
  });

  test("a late reply does not lower another tab's pass", async () => {
    const client = new Client(stack);
    const slowTab = await client.offer("/");
    await client.earn("/pay");
    const { status, headers } = await client.answer(slowTab);
    assert.deepEqual([status, headers["set-cookie"]], [200, undefined]);
  });

  test("among cookies of one name and several headers, the valid one counts", async () => {
    const { cookie } = await holder();
    const head = Object.entries(BROWSER)
      .map(([name, value]) => `${name}: ${value}\r\n`)
      .join("");
    const socket = connect(stack.port, "127.0.0.1");
    socket.write(
      `GET / HTTP/1.1\r\nhost: 127.0.0.1\r\nconnection: close\r\n${head}Cookie: stile=old; a=b\r\nCookie: ${cookie}; stile=x\r\n\r\n`,
    );
    assert.match(Buffer.concat(await socket.toArray()).toString(), /^HTTP\/1.1 200/);
  });

  test("a CDN can keep no challenge, no cookie and no gated page", async () => {
    const client = new Client(stack);
    const replies = [await client.send("/"), await client.earn("/"), await client.send("/.stile/session", AS_SCRIPT)];
    assert.deepEqual(
      replies.map(({ headers }) => headers["cache-control"]),
      ["no-store", "no-store", "no-store"],
    );
    assert.equal((await client.send("/cached")).headers["cache-control"], "private");
  });

  test("only a navigation gets a challenge page", async () => {
    const plainHttp = { "sec-fetch-site": undefined, "sec-fetch-mode": undefined, "sec-fetch-dest": undefined };
    for (const headers of [
      { accept: "text/css,*/*;q=0.1", "sec-fetch-mode": "no-cors", "sec-fetch-dest": "style" },
      { ...AS_SCRIPT, accept: "text/event-stream" },
      { ...AS_SCRIPT, accept: "text/html" },
      { ...plainHttp, connection: "upgrade", upgrade: "websocket", "sec-websocket-version": "13" },
    ]) {
      const reply = await new Client(stack).send("/", headers);
      assert.deepEqual([reply.status, reply.headers["content-type"]], [403, "text/plain; charset=utf-8"]);
    }
    const { text } = await new Client(stack).send("/", { ...AS_SCRIPT, accept: "application/json" });
    assert.equal(JSON.parse(text).status, "challenge");
  });

  test("a gRPC call is refused in words, not with a page", async () => {
    const session = connectHttp2(stack.url);
    const call = session.request({
      ":method": "POST",
      ":path": "/a.B/C",
      "content-type": "application/grpc",
      te: "trailers",
      "user-agent": CHROME,
    });
    const headers = await new Promise((resolve, reject) => call.on("response", resolve).on("error", reject).end());
    session.destroy();
    assert.equal(headers["x-stile-action"], "challenge");
    assert.doesNotMatch(`${headers["content-type"]} ${headers["grpc-message"]}`, /html/);
  });

  test("a preflight passes, but carries no page out", async () => {
    const preflight = { ...AS_SCRIPT, origin: "http://app.test", "access-control-request-method": "PUT" };
    const { status, text } = await new Client(stack).send("/preflighted", preflight, "OPTIONS");
    assert.deepEqual([status, text.trim(), stack.origin.find("/preflighted").method], [200, "", "OPTIONS"]);
  });

  test("a pass holder's WebSocket opens, and an event stream is not buffered", async () => {
    const client = await holder();
    const upgrade = { connection: "upgrade", upgrade: "websocket", "sec-websocket-version": "13" };
    assert.equal((await client.open("/socket", upgrade)).statusCode, 101);
    const stream = await client.open("/events", { ...AS_SCRIPT, accept: "text/event-stream" });
    assert.equal(String(await new Promise((resolve) => stream.once("data", resolve))), "data: first\n\n");
    endStream();
  });

  test("no path leads the form off the site", async () => {
    for (const path of [
      "//other.example/",
      "/\\other.example",
      "/javascript:alert(1)",
      "/%0d%0aset-cookie:a=b?next=//other.example",
    ]) {
      const client = new Client(stack);
      const first = (await answerForm(client, path)).headers.location;
      for (const location of [first, (await client.send(first)).headers.location]) {
        assert.equal(new URL(location, stack.url).origin, stack.url, path);
      }
    }
  });

  test("a chosen difficulty, a splice or a missing signature is refused", async () => {
    const client = new Client(stack);
    const [offer, other] = [await client.offer("/"), await client.offer("/")];
    const [bytes, otherBytes] = [offer, other].map(({ token }) => Buffer.from(token, "base64url"));
    const withBytes = (...parts) => ({ ...offer, token: Buffer.concat(parts).toString("base64url") });
    for (const forged of [
      { ...offer, difficulty: 4 },
      { ...withBytes(bytes.subarray(0, 2), Buffer.from([4]), bytes.subarray(3)), difficulty: 4 },
      withBytes(otherBytes.subarray(0, -32), bytes.subarray(-32)),
      withBytes(bytes.subarray(0, -32)),
      { ...offer, token: "" },
    ]) {
      assert.deepEqual([(await client.answer(forged)).status, client.cookie], [403, ""]);
    }
  });

  test("a replay shares one budget, and an easy proof meets no harder demand", async () => {
    const [first, second] = [new Client(stack), new Client(stack)];
    const offer = await first.offer("/");
    await Promise.all([first.answer(offer), second.answer(offer)]);
    assert.equal((await first.send("/pay")).action, "challenge");
    assert.equal((await first.served("/", 30)) + (await second.served("/", 30)), 40);
    const suspect = new Client(stack, SUSPECT);
    assert.equal(JSON.parse((await suspect.answer(await new Client(stack).offer("/"))).text).challenge.kind, "click");
  });

  test("a crawler that does the work is still held to its budget, and loses a shared pass", async () => {
    const crawler = await holder();
    assert.equal(await crawler.served("/", 50), 40);
    const { cookie } = await holder();
    let served = 0;
    for (let network = 0; network < 30; network++) served += await new Client(stack).served("/", 1, { cookie });
    assert.ok(served >= 8 && served < 20, `${served} networks`);
  });

  test("bytes that are not UTF-8 get a normal answer", async () => {
    const junk = "\xff\xfe\x80";
    for (const name of ["user-agent", "cookie", "accept-language", "referer", "x-forwarded-for", "x-stile-challenge"]) {
      for (const [path, method] of [
        ["/%ff%fe?%80", "GET"],
        ["/.stile/verify", "POST"],
      ]) {
        assert.equal((await new Client(stack).send(path, { [name]: `stile=${junk}` }, method)).status, 403, name);
      }
    }
    assert.ok([400, 403].includes((await new Client(stack).send(`/${junk}`)).status));
  });

  test("60 kB of cookies get a normal answer, and hide no pass", async () => {
    const client = await holder();
    const jar = Array.from({ length: 60 }, (_, index) => `c${index}=${"x".repeat(995)}`).join("; ");
    assert.equal((await client.send("/", { cookie: jar })).action, "challenge");
    assert.equal((await client.send("/", { cookie: "stile=x;".repeat(7500) })).action, "challenge");
    assert.equal((await client.send("/", { cookie: `${jar}; ${client.cookie}` })).status, 200);
  });

  test("a truncated or altered pass is no pass", async () => {
    const { cookie } = await holder();
    for (let index = "stile=".length; index < cookie.length; index += 3) {
      const altered = cookie.slice(0, index) + (cookie[index] === "A" ? "B" : "A") + cookie.slice(index + 1);
      for (const bad of [cookie.slice(0, index), altered]) {
        assert.equal((await new Client(stack).send("/", { cookie: bad })).action, "challenge");
      }
    }
  });

  test("the script can be cached, and no other own URL exists", async () => {
    const client = new Client(stack);
    const versioned = (await client.send("/")).text.match(/<script src="([^"]*)"/)[1];
    const { headers } = await client.send(versioned, AS_SCRIPT);
    assert.match(headers["cache-control"], /immutable/);
    assert.equal((await client.send("/.stile/stile.js", { "if-none-match": headers.etag })).status, 304);
    for (const path of ["/.stile/admin", "/.stile/", "/%2estile/session"])
      assert.equal((await client.send(path)).status, 404);
  });
}

onEachHost("passes", GATE, cases, { routes });
