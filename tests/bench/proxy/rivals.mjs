/** What Stile's cost is held against. Each is a list of Envoy filters to put in its place. */
import { createHmac, randomBytes } from "node:crypto";

const filter = (name, type, settings) => ({
  name: `envoy.filters.http.${name}`,
  typed_config: { "@type": `type.googleapis.com/envoy.extensions.filters.http.${type}`, ...settings },
});

const key = randomBytes(32);
const encode = (part) => Buffer.from(JSON.stringify(part)).toString("base64url");

export function jwt(subject) {
  const signed = `${encode({ alg: "HS256", typ: "JWT" })}.${encode({ iss: "bench", sub: subject, exp: 4_000_000_000 })}`;
  return `${signed}.${createHmac("sha256", key).update(signed).digest("base64url")}`;
}

const BOTS = "(?i).*(bot|crawl|spider|scrape|curl|wget|python|java|go-http|headless|phantom|selenium).*";
const always = { default_value: { numerator: 100 } };

export const NATIVE = [
  filter("rbac", "rbac.v3.RBAC", {
    rules: {
      action: "DENY",
      policies: {
        bots: {
          permissions: [{ any: true }],
          principals: [{ header: { name: "user-agent", string_match: { safe_regex: { regex: BOTS } } } }],
        },
      },
    },
  }),
  filter("jwt_authn", "jwt_authn.v3.JwtAuthentication", {
    providers: {
      pass: {
        issuer: "bench",
        from_cookies: ["pass"],
        forward: true,
        local_jwks: {
          inline_string: JSON.stringify({ keys: [{ kty: "oct", alg: "HS256", k: key.toString("base64url") }] }),
        },
      },
    },
    rules: [{ match: { prefix: "/" }, requires: { provider_name: "pass" } }],
  }),
  filter("local_ratelimit", "local_ratelimit.v3.LocalRateLimit", {
    stat_prefix: "limit",
    token_bucket: { max_tokens: 1e9, tokens_per_fill: 1e9, fill_interval: "1s" },
    filter_enabled: always,
    filter_enforced: always,
  }),
];

/** The upstream stands in for a server that does nothing. */
export const EXT_AUTHZ = [
  filter("ext_authz", "ext_authz.v3.ExtAuthz", {
    allowed_headers: { patterns: [{ safe_regex: { regex: ".*" } }] },
    http_service: {
      server_uri: { uri: "http://upstream", cluster: "upstream", timeout: "5s" },
      path_prefix: "/nothing",
    },
  }),
];

const I32 = 0x7f;
const sized = (bytes) => [(bytes.length & 127) | 128, bytes.length >> 7, ...bytes];
const text = (string) => sized([...Buffer.from(string)]);
const section = (id, items) => [id, ...sized([items.length, ...items.flat()])];
const constant = (number) => [0x41, (number & 127) | 128, number >> 7];
const type = (count, hasResult) => [0x60, count, ...Array(count).fill(I32), ...(hasResult ? [1, I32] : [0])];

const IMPORTS = [
  ["proxy_get_header_map_pairs", 3],
  ["proxy_get_property", 4],
  ["proxy_replace_header_map_value", 5],
  ["proxy_remove_header_map_value", 3],
];
const DATA = "source\0addressx-stile-verdictx-stile-scorehumanaccept-encoding";
const at = (string) => [DATA.indexOf(string), string.length];
const call = (index, ...numbers) => [...numbers.flatMap(constant), 0x10, index, 0x1a];
const RESULT = [200, 204];

/** What a navigation needs of the host, whatever is then done with it. */
const LEAST_CALLS = {
  request: [
    call(0, 0, ...RESULT),
    call(1, ...at("source\0address"), ...RESULT),
    call(2, 0, ...at("x-stile-verdict"), ...at("human")),
    call(2, 0, ...at("x-stile-score"), ...at("human")),
    call(3, 0, ...at("accept-encoding")),
  ].flat(),
  response: call(0, 2, ...RESULT),
};

/** A module with the callbacks that Stile needs, nginx's demands included. They are empty, or only make the calls. */
export function emptyModule({ makesCalls = false } = {}) {
  const calls = makesCalls ? LEAST_CALLS : {};
  const callbacks = [
    ["proxy_abi_version_0_2_1", 0],
    ["malloc", 1, 1024],
    ["proxy_on_context_create", 2],
    ["proxy_on_vm_start", 2, 1],
    ["proxy_on_configure", 2, 1],
    ["proxy_on_request_headers", 3, 0, calls.request],
    ["proxy_on_response_headers", 3, 0, calls.response],
    ["proxy_on_response_body", 3, 0],
    ["proxy_on_done", 1, 1],
    ["proxy_on_log", 1],
    ["proxy_on_delete", 1],
  ];
  const types = [
    ...IMPORTS.map(([, count]) => type(count, true)),
    ...callbacks.map(([, count, result]) => type(count, result !== undefined)),
  ];
  const body = ([, , result, code = []]) =>
    sized([0, ...code, ...(result === undefined ? [] : constant(result)), 0x0b]);
  return Buffer.from([
    ...Buffer.from("\0asm\x01\0\0\0"),
    ...section(1, types),
    ...section(
      2,
      IMPORTS.map(([name], index) => [...text("env"), ...text(name), 0, index]),
    ),
    ...section(
      3,
      callbacks.map((_, index) => [IMPORTS.length + index]),
    ),
    ...section(5, [[0, 1]]),
    ...section(7, [
      [...text("memory"), 2, 0],
      ...callbacks.map(([name], index) => [...text(name), 0, IMPORTS.length + index]),
    ]),
    ...section(10, callbacks.map(body)),
    ...section(11, [[0, ...constant(0), 0x0b, ...text(DATA)]]),
  ]);
}
