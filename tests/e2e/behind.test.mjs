/** Stile behind each stock web server, set up with what `stile init --behind` writes. */
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { request } from "node:https";
import { join } from "node:path";
import { it } from "node:test";
import { connect } from "node:tls";
import { freePort } from "../../scripts/hosts/process.mjs";
import { editPolicy, folder, json, save, start, stile } from "../support/cli.mjs";
import { BROWSER, Client, CURL } from "../support/client.mjs";
import { makeCertificate } from "../support/stand-in.mjs";
import { phpFpmCommand, WEB_SERVERS, webServerCommand, whyAbsent } from "../support/web-servers.mjs";

const { key, cert } = makeCertificate("shop.test");
const pem = join(folder, save("site.pem", Buffer.concat([cert, key])));

class TlsClient extends Client {
  open(path, extra = {}, method = "GET", body = undefined) {
    const { port } = this.stack;
    const headers = {
      ...this.headers,
      host: `shop.test:${port}`,
      ...(this.cookie && { cookie: this.cookie }),
      ...extra,
    };
    const connection = { host: "127.0.0.1", port, localAddress: this.address, ca: cert, servername: "shop.test" };
    return new Promise((resolve, reject) => {
      request({ ...connection, path, method, headers, agent: false }, resolve)
        .on("upgrade", (response, socket) => resolve(Object.assign(response, { tunnel: socket })))
        .on("error", reject)
        .end(body);
    });
  }
}

/** It answers with what it was sent, and echoes on a WebSocket's connection. */
async function startEcho(t) {
  const server = createServer(async (request, response) => {
    const bytes = Buffer.concat(await request.toArray()).length;
    response.setHeader("content-type", "application/json");
    response.end(JSON.stringify({ url: request.url, bytes, ...request.headers }));
  });
  server.on("upgrade", (_, socket) => {
    const accept = "sec-websocket-accept: s3pPLMBiTxaQ9kYGzzhZRbK+xOo=";
    socket.write(`HTTP/1.1 101 Switching Protocols\r\nconnection: upgrade\r\nupgrade: websocket\r\n${accept}\r\n\r\n`);
    socket.on("error", () => {}).pipe(socket);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

async function assertServes(site) {
  const visitor = new TlsClient(site);
  const forged = {
    "x-forwarded-for": "198.51.100.1",
    "x-forwarded-proto": "http",
    "x-forwarded-host": "198.51.100.1",
    "x-real-ip": "198.51.100.1",
    forwarded: "for=198.51.100.1",
  };
  const told = JSON.parse((await visitor.send("/a%2Fb//c%20d?e=%26", forged)).text);
  assert.deepEqual(
    [told.url, told.host, told["x-forwarded-for"], told["x-forwarded-proto"], told["x-stile-verdict"]],
    ["/a%2Fb//c%20d?e=%26", `shop.test:${site.port}`, visitor.address, "https", "unverified"],
  );
  assert.deepEqual([told["x-real-ip"], JSON.stringify(told).includes("198.51.100.1")], [visitor.address, false]);
  assert.equal((await new TlsClient(site, CURL).send("/")).action, "block");
  assert.equal((await new TlsClient(site, BROWSER, "127.9.9.9").send("/", forged)).action, "block");

  assert.match((await visitor.earn("/members")).headers["set-cookie"][0], /; Secure/);
  assert.equal((await visitor.send("/members")).status, 200);

  const upload = randomBytes(20 << 20);
  for (const framing of [{}, { "transfer-encoding": "chunked" }])
    assert.equal(JSON.parse((await visitor.send("/upload", framing, "POST", upload)).text).bytes, upload.length);

  const handshake = { "sec-websocket-version": "13", "sec-websocket-key": "dGhlIHNhbXBsZSBub25jZQ==" };
  const { statusCode, tunnel } = await visitor.open("/live", {
    connection: "upgrade",
    upgrade: "websocket",
    ...handshake,
  });
  assert.equal(statusCode, 101);
  tunnel.write("ping");
  assert.equal(String(await once(tunnel, "data")), "ping");
  tunnel.destroy();
}

/** As in HTTP/3, which this nginx lacks, the request names its host in no header. */
async function hostWithoutHeader({ port }) {
  const socket = connect({ host: "127.0.0.1", port, ca: cert, servername: "shop.test" });
  socket.write("GET https://shop.test/robots.txt HTTP/1.0\r\n\r\n");
  return (await socket.toArray()).join("").match(/"host":"([^"]*)"/)?.[1];
}

it("behind a web server", async (t) => {
  const flags = ["--upstream", await startEcho(t), "--listen", `${await freePort()}`];
  const written = Object.fromEntries(
    WEB_SERVERS.map((name) => [name, json(["init", "etc stile", "--behind", name, "--force", ...flags])]),
  );
  // Only the snippet differs between them, so one run serves all.
  const { policy, command, unit } = written.nginx;
  assert.equal(stile(["check", "--strict", policy]).status, 0);
  assert.match(readFileSync(unit, "utf8"), /^ExecStart=\S+stile run --policy "\S+etc stile\/policy.json" --upstream/m);
  editPolicy(policy, { deny: ["127.9.9.9"], routes: [{ path_prefix: "/members", mode: "gate" }] });
  const service = start(t, "sh", ["-c", `exec ${command}`]);
  await service.until(() => service.stderr.includes("is in front of"));

  for (const name of WEB_SERVERS) {
    await t.test(`${name}: addresses, scheme, passes, uploads and WebSockets`, { skip: whyAbsent(name) }, async (t) => {
      const site = { folder, pem, port: await freePort(), snippet: written[name].configuration };
      const server = start(t, ...webServerCommand(name, site));
      await server.until(() => new TlsClient(site).send("/.stile/stile.js").catch(() => false));
      await assertServes(site);
      if (name === "nginx") assert.equal(await hostWithoutHeader(site), `shop.test:${site.port}`);
    });
  }
});

it("in front of the web server's own files and PHP", { skip: whyAbsent("nginx") }, async (t) => {
  const [root, socket] = [join(folder, "web root"), join(folder, "php.sock")];
  mkdirSync(join(root, "docs"), { recursive: true });
  save("web root/docs/index.html", "The docs");
  save("web root/.env", "A secret");
  save(
    "web root/index.php",
    '<?php echo "$_SERVER[REMOTE_ADDR] $_SERVER[HTTPS] $_SERVER[HTTP_HOST] $_SERVER[REQUEST_URI]";',
  );
  await start(t, ...phpFpmCommand(folder, socket)).until(() => existsSync(socket));

  for (const name of ["nginx", "caddy", "apache"]) {
    await t.test(name, async (t) => {
      const flags = ["--upstream", `http://127.0.0.1:${await freePort()}`, "--listen", `${await freePort()}`];
      const written = json(["init", name, "--behind", name, "--root", root, "--php-fpm", socket, ...flags]);
      editPolicy(written.policy);
      start(t, "sh", ["-c", `exec ${written.command}`]);
      const site = { folder, pem, port: await freePort(), snippet: written.configuration, inner: written.site };
      const [server, visitor] = [start(t, ...webServerCommand(name, site)), new TlsClient(site)];
      await server.until(() =>
        new TlsClient(site).send("/docs/").then(
          ({ text }) => text.includes("The docs"),
          () => false,
        ),
      );
      const origin = `https://shop.test:${site.port}`;
      assert.equal(new URL((await visitor.send("/docs")).headers.location, origin).href, `${origin}/docs/`);
      const { text } = await visitor.send("/?a=1", { "x-real-ip": "198.51.100.1" });
      assert.equal(text.replace(/^.*>/, ""), `${visitor.address} on shop.test:${site.port} /?a=1`);
      assert.doesNotMatch((await visitor.send("/.env")).text, /A secret/);
    });
  }
});
