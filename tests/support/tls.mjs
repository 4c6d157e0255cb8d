/** A proxy that ends TLS in front of a stack, as a CDN would. The policy must trust 127.0.0.1. */
import { once } from "node:events";
import { request as forward } from "node:http";
import { createServer } from "node:https";
import { freshAddress } from "./client.mjs";
import { makeCertificate } from "./stand-in.mjs";

let certificate;

/** Resolves to its port, until test `t` ends. Its visitors share one fresh address. */
export async function startTls(t, stack) {
  certificate ??= makeCertificate("shop.test");
  const added = { "x-forwarded-proto": "https", "x-forwarded-for": freshAddress() };
  const server = createServer(certificate, (request, response) => {
    const { method, url: path, headers } = request;
    const onward = forward({ host: "127.0.0.1", port: stack.port, method, path, headers: { ...headers, ...added } });
    onward.on("response", (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers)));
    onward.on("error", () => response.destroy());
    request.pipe(onward);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  return server.address().port;
}
