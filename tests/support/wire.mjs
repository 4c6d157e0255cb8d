/** HTTP as bytes, for what Node's own client and server would tidy up or refuse. */
import { once } from "node:events";
import { connect, createServer } from "node:net";

/** The first whole message in `text`, or nothing yet. `isBodiless` is for the answer to a HEAD. */
function parse(text, { isBodiless = false, hasEnded = false } = {}) {
  const end = text.indexOf("\r\n\r\n");
  if (end < 0) return undefined;
  const [start, ...lines] = text.slice(0, end).split("\r\n");
  const headers = {};
  for (const [, name, value] of lines.map((line) => line.match(/^([^:]*):\s*(.*)$/s)))
    headers[name.toLowerCase()] = [...(headers[name.toLowerCase()] ?? []), value];
  const status = Number(start.match(/^HTTP\/1\.\d (\d+)/)?.[1]);
  const rest = text.slice(end + 4);
  const whole = (body, length, trailers = "") => ({ start, status, headers, body, trailers, rest: rest.slice(length) });
  if (isBodiless || status < 200 || status === 204 || status === 304) return whole("", 0);
  if (headers["transfer-encoding"]) {
    let [body, at] = ["", 0];
    const nextSize = () => rest.slice(at).match(/^([\da-f]+)\r\n/i);
    for (let size = nextSize(); size; size = nextSize()) {
      const [from, length] = [at + size[0].length, Number.parseInt(size[1], 16)];
      const last = length === 0 && rest.slice(from).match(/^((?:.+\r\n)*)\r\n/);
      if (last) return whole(body, from + last[0].length, last[1].toLowerCase());
      [body, at] = [body + rest.slice(from, from + length), from + length + 2];
    }
    return undefined;
  }
  if (status && !headers["content-length"]) return hasEnded ? whole(rest, rest.length) : undefined;
  const length = Number(headers["content-length"] ?? 0);
  return rest.length >= length ? whole(rest.slice(0, length), length) : undefined;
}

/** Lines of a head, and then a body. Texts are bytes, one to a character. */
export const message = (lines, body = "") => `${lines.join("\r\n")}\r\n\r\n${body}`;

export const sized = (lines, body) => message([...lines, `Content-Length: ${body.length}`], body);

export const utf8 = (text) => Buffer.from(text).toString("latin1");

/** `answer` gets each request and its socket, and returns the bytes to send, if any. */
export async function startWireOrigin(answer, place = 0) {
  const [requests, sockets] = [[], new Set()];
  const server = createServer((socket) => {
    let text = "";
    sockets.add(socket.setEncoding("latin1").on("error", () => {}));
    socket.on("close", () => sockets.delete(socket));
    socket.on("data", (chunk) => {
      text += chunk;
      for (let request = parse(text); request; request = parse(text)) {
        text = request.rest;
        requests.push(request);
        const bytes = answer(request, socket);
        if (bytes) socket[/^connection: close/im.test(bytes) ? "end" : "write"](bytes, "latin1");
      }
    });
  });
  await once(
    server.listen(typeof place === "string" ? { path: place } : { port: place, host: "127.0.0.1" }),
    "listening",
  );
  const stop = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  return { port: server.address().port, requests, stop };
}

/** Resolves to the final answer with the informational ones before it, or to `{}` if the connection just closes. */
export function ask(place, bytes, { keepsOpen = false, ...options } = {}) {
  const socket = connect({
    ...(typeof place === "string" ? { path: place } : { port: place, host: "127.0.0.1" }),
    ...options,
  });
  socket.setEncoding("latin1").write(bytes, "latin1");
  return new Promise((resolve) => {
    let [text, interim] = ["", []];
    const read = (hasEnded) => {
      const answer = parse(text, { isBodiless: bytes.startsWith("HEAD"), hasEnded });
      if (answer?.status < 200 && answer.status !== 101) {
        [text, interim] = [answer.rest, [...interim, answer]];
        return read(hasEnded);
      }
      if (!answer && !hasEnded) return;
      resolve({ ...answer, interim, socket });
      socket.removeAllListeners("data");
      if (!keepsOpen) socket.destroy();
    };
    socket.on("data", (chunk) => {
      text += chunk;
      read(false);
    });
    socket.on("error", () => {}).on("close", () => read(true));
  });
}

export const WEBSOCKET = ["Connection: Upgrade", "Upgrade: websocket", "Sec-WebSocket-Version: 13"];
export const SWITCHED = message(["HTTP/1.1 101 Switching Protocols", "Connection: Upgrade", "Upgrade: websocket"]);
