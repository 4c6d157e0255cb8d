/** A local stand-in for an outside service, over http or over https with a certificate of its own. */
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { freePort, scratchFolder } from "../../scripts/hosts/process.mjs";

/** `answer` gets `{ url, method, headers, body }`, and returns `[status, body, headers]`, or nothing to hang. */
export async function startStandIn(answer, certificate) {
  const calls = [];
  const handle = async (request, response) => {
    const call = {
      url: request.url,
      method: request.method,
      headers: request.headers,
      body: await text(request).catch(() => ""),
    };
    calls.push(call);
    const [status, body = "", headers = {}] = (await answer(call)) ?? [];
    if (status)
      response
        .writeHead(status, headers)
        .end(typeof body === "string" || Buffer.isBuffer(body) ? body : JSON.stringify(body));
  };
  const server = certificate ? createTlsServer(certificate, handle) : createServer(handle);
  // A reserved port stays closed after `stop`, whatever other test files start meanwhile.
  const port = await freePort();
  await once(server.listen(port, "127.0.0.1"), "listening");
  server.unref();
  return {
    calls,
    port,
    url: certificate ? `https://localhost:${port}` : `http://127.0.0.1:${port}`,
    stop: () => server.close().closeAllConnections(),
  };
}

/** A self-signed certificate for `name`. `file` serves as its authority. */
export function makeCertificate(name) {
  const folder = scratchFolder();
  process.once("exit", () => rmSync(folder, { recursive: true }));
  const [key, file] = [join(folder, "key.pem"), join(folder, "certificate.pem")];
  const subject = ["-subj", `/CN=${name}`, "-addext", `subjectAltName=DNS:${name}`];
  execFileSync(
    "openssl",
    ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2", "-keyout", key, "-out", file, ...subject],
    { stdio: "ignore" },
  );
  return { file, key: readFileSync(key), cert: readFileSync(file) };
}
