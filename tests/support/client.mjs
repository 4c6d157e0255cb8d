/** A simulated HTTP client with its own loopback address, headers and cookie. */
import { createHash, hash } from "node:crypto";
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { gunzipSync } from "node:zlib";
import { solveLayout } from "./layout.mjs";

export const CHROME =
  "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36";
export const GOOGLEBOT = "Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)";

export const BROWSER = {
  "user-agent": CHROME,
  accept: "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8",
  "accept-language": "en-GB,en;q=0.9",
  "accept-encoding": "gzip, deflate, br",
  "sec-ch-ua": '"Chromium";v="140", "Not=A?Brand";v="24"',
  "sec-ch-ua-mobile": "?0",
  "sec-ch-ua-platform": '"Windows"',
  "sec-fetch-site": "none",
  "sec-fetch-mode": "navigate",
  "sec-fetch-dest": "document",
};
export const SUSPECT = { ...BROWSER, "sec-ch-ua-platform": '"macOS"' };
export const CURL = { "user-agent": "curl/8.5.0", accept: "*/*" };
export const AS_SCRIPT = {
  accept: "*/*",
  "sec-fetch-site": "same-origin",
  "sec-fetch-mode": "cors",
  "sec-fetch-dest": "empty",
};

let addresses = 0;
export const freshAddress = () => `127.${10 + (++addresses >> 8)}.${addresses & 255}.1`;

export class Client {
  cookie = "";
  /** Widths to send in place of each challenge's own. */
  recordedLayout;

  constructor(stack, headers = BROWSER, address = freshAddress()) {
    Object.assign(this, { stack, headers, address });
  }

  /** Resolves as soon as the response begins. Each request has its own connection. */
  open(path, extra = {}, method = "GET", body = undefined) {
    const all = Object.entries({ ...this.headers, cookie: this.cookie || undefined, ...extra });
    const headers = Object.fromEntries(all.filter(([, value]) => value !== undefined));
    const host = this.address.includes(":") ? "::1" : "127.0.0.1";
    // Binding gets very slow once thousands of closed connections hold the address's ports.
    const localAddress = this.address === host ? undefined : this.address;
    return new Promise((resolve, reject) => {
      request({ host, port: this.stack.port, localAddress, path, method, headers, agent: false }, resolve)
        .on("upgrade", (response, socket) => resolve(response, socket.destroy()))
        .on("error", reject)
        .end(body);
    });
  }

  async send(...args) {
    const response = await this.open(...args);
    const { statusCode: status, headers } = response;
    const bytes = Buffer.concat(await response.toArray());
    this.cookie = headers["set-cookie"]?.find((line) => line.startsWith("stile="))?.split(";")[0] ?? this.cookie;
    const text = (headers["content-encoding"] === "gzip" && bytes.length ? gunzipSync(bytes) : bytes).toString();
    return { status, headers, bytes, text, action: headers["x-stile-action"] };
  }

  /** How many of `tries` requests in a row get the upstream's answer. */
  async served(path, tries, extra) {
    let count = 0;
    for (let index = 0; index < tries; index++) count += (await this.send(path, extra)).status === 200;
    return count;
  }

  async offer(path) {
    return offerIn((await this.send(path)).text);
  }

  async answer(offer, extra = {}, prefix = "/.stile/") {
    const report = simulatedReport(this.headers["user-agent"], this.recordedLayout ?? solveLayout(offer.layout ?? []));
    const proof = { "x-stile-challenge": offer.token, "x-stile-report": report, "x-stile-proof": solve(offer, report) };
    const send = (more) => this.send(`${prefix}verify`, { ...AS_SCRIPT, ...proof, ...extra, ...more }, "POST");
    let reply = await send();
    for (let asked = 0; reply.status === 202 && asked < 400; asked++)
      reply = await sleep(50).then(() => send({ "x-stile-waiting": "1" }));
    return reply;
  }

  async earn(path) {
    return this.answer(await this.offer(path));
  }

  /** What the upstream was told about a request for `path`. */
  async told(path, extra) {
    const url = `${path}?${Math.random()}`;
    await this.send(url, extra);
    return this.stack.origin.find(url)?.headers;
  }
}

/** The challenge on a page. */
export const offerIn = (text) => JSON.parse(text.match(/data-offer="([^"]*)"/)[1].replaceAll("&#34;", '"'));

function simulatedReport(agent, layout) {
  const report = JSON.parse(readFileSync(new URL("report.json", import.meta.url)));
  report.agent = report.navigator.identity.agent = agent;
  report.frame.identity = report.worker.identity = report.navigator.identity;
  return Buffer.from(JSON.stringify({ ...report, layout })).toString("base64");
}

function solve({ token, difficulty }, report) {
  const input = Buffer.concat([
    createHash("sha256")
      .update(token + report)
      .digest(),
    Buffer.alloc(4),
  ]);
  const nonces = [];
  for (let nonce = 0; nonces.length < 16; nonce++) {
    input.writeUInt32BE(nonce, 32);
    if (Math.clz32(Number.parseInt(hash("sha256", input).slice(0, 8), 16)) >= difficulty - 4) nonces.push(nonce);
  }
  return nonces.join();
}

/** The answer to the sum in a page's text. */
export function total(text) {
  const [, left, right] = text.match(/(\d+) \+ (\d+)/);
  return Number(left) + Number(right);
}
