/** An upstream that records what reaches it. */
import { once } from "node:events";
import { createServer } from "node:http";

export const PAGE =
  '<!doctype html><html lang="en"><head><title>Upstream</title><link rel="icon" href="data:,"></head><body><h1>Upstream</h1></body></html>';

const TYPES = {
  png: "image/png",
  css: "text/css",
  txt: "text/plain",
  xml: "application/xml",
  json: "application/json",
};

/** `routes` maps a path to a handler. Any other path gets a page, or a file by its extension. */
export async function startOrigin(routes = {}) {
  const requests = [];
  const server = createServer({ maxHeaderSize: 128 << 10 }, (request, response) => {
    // `body` appears only once the request is complete.
    const record = { url: request.url, method: request.method, headers: request.headers, received: 0 };
    requests.push(record);
    const chunks = [];
    request.on("data", (chunk) => {
      chunks.push(chunk);
      record.received += chunk.length;
    });
    request.on("end", () => Object.assign(record, { body: Buffer.concat(chunks) }));
    const path = request.url.split("?")[0];
    if (routes[path]) return routes[path](request, response);
    const type = TYPES[path.split(".").pop()];
    response.setHeader("content-type", type ?? "text/html; charset=utf-8");
    request.resume().on("end", () => response.end(type ? "file" : PAGE));
  });
  server.on("upgrade", (request, socket) => {
    requests.push({ url: request.url, method: request.method, headers: request.headers });
    socket
      .on("error", () => {})
      .end("HTTP/1.1 101 Switching Protocols\r\nconnection: upgrade\r\nupgrade: websocket\r\n\r\n");
  });
  server.keepAliveTimeout = 0;
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    port: server.address().port,
    requests,
    find: (url) => requests.findLast((request) => request.url === url),
    stop: () => server.close().closeAllConnections(),
  };
}
