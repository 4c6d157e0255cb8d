/** Pages with forms, and what it takes to send them as a client with no browser. */
import { setTimeout as sleep } from "node:timers/promises";
import { Client } from "./client.mjs";

export const MIN_SECONDS = 2;

/** Longer than the least time, by the second to which stamps are rounded. */
export const fillIn = () => sleep(MIN_SECONDS * 1000 + 100);

export const html =
  (body, headers = {}, charset = "utf-8") =>
  (_, response) =>
    response
      .writeHead(200, { "content-type": `text/html; charset=${charset}`, ...headers })
      .end(
        `<!doctype html><html lang="en"><head><title>Form</title><link rel="icon" href="data:,"></head><body><main><h1>Form</h1>${body}</main></body></html>`,
      );

export const FIELDS =
  '<label>Name <input name="name"></label><label>Notes <textarea name="notes"></textarea></label><input type="hidden" name="submit" value="1">';

/** A form that posts to `action`, with the page's own query. */
export const formPage =
  (action, { attributes = "", fields = FIELDS, headers, charset } = {}) =>
  (request, response) => {
    const query = request.url.split("?")[1] ?? "";
    const form = `<form method="post" action="${action}?${query}" ${attributes}>${fields}<button>Send</button></form>`;
    html(form, headers, charset)(request, response);
  };

let count = 0;
export const freshId = () => `id${++count}`;

/** The complete requests that the upstream has had with this query. */
export const arrivals = (stack, id) =>
  stack.origin.requests.filter(({ url, method, body }) => url.endsWith(`?${id}`) && method === "POST" && body);

export async function openForm(stack) {
  const client = new Client(stack);
  const { text } = await client.send("/form");
  const [, honeypot, stamp] = text.match(/name="(remark_\d+)".*name="stile-stamp" value="([^"]+)"/);
  const post = async (body, type = "application/x-www-form-urlencoded", extra = {}) => {
    const id = freshId();
    const headers = { "content-type": type, "sec-fetch-site": "same-origin", ...extra };
    const reply = await client.send(`/book?${id}`, headers, "POST", body);
    return { ...reply, id, arrived: arrivals(stack, id)[0] };
  };
  return { client, honeypot, stamp, post, marks: `${honeypot}=&stile-stamp=${stamp}` };
}

export const MULTIPART = "multipart/form-data; boundary=b0undary";

/** A value that is a Buffer goes as a file. */
export function multipart(fields) {
  const parts = fields.flatMap(([name, value]) => {
    const file = Buffer.isBuffer(value) ? '; filename="a.bin"\r\nContent-Type: application/octet-stream' : "";
    return [`--b0undary\r\nContent-Disposition: form-data; name="${name}"${file}\r\n\r\n`, value, "\r\n"];
  });
  return Buffer.concat([...parts, "--b0undary--\r\n"].map((part) => Buffer.from(part)));
}

/** Envoy as Istio and Envoy Gateway run it. */
export const WITHOUT_HELD_HEADERS = {
  envoy({ plugin }) {
    delete plugin.allow_on_headers_stop_iteration;
    delete plugin.vm_config.environment_variables.key_values;
  },
};
