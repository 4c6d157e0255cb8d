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
