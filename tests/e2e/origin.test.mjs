/** Rules by country, network and TLS fingerprint, and which source is trusted for each. */
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { get } from "node:https";
import { resolve } from "node:path";
import { it } from "node:test";
import { ENVOY } from "../../scripts/hosts/envoy.mjs";
import { ROOT } from "../../scripts/hosts/process.mjs";
import { BROWSER, Client, CURL } from "../support/client.mjs";
import { onEachHost, startStack } from "../support/stack.mjs";
import { makeCertificate } from "../support/stand-in.mjs";

const PROXY = "127.0.0.1";

/** Stile's action, or the status if it took none. */
async function outcome(client, path = "/", extra = {}) {
  const { action, status } = await client.send(path, extra);
  return action ?? status;
}

const [SWEDEN, BRITAIN, BHUTAN, AS1221, NOWHERE] = [
  "89.160.20.112",
  "81.2.69.160",
  "67.43.156.1",
  "1.128.0.1",
  "192.0.2.1",
];
const database = (kind) => resolve(ROOT, process.env.DATA ?? "../shared/data", `mmdb/GeoLite2-${kind}-Test.mmdb`);

const GEOIP = {
  only: "envoy",
  file: "envoy/geoip.yaml",
  adjust: {
    envoy({ config, filters }) {
      // What the file says to do behind a load balancer.
      config.static_resources.listeners[0].filter_chains[0].filters[0].typed_config.xff_num_trusted_hops = 1;
      const { provider } = filters.find(({ name }) => name === "envoy.filters.http.geoip").typed_config;
      Object.assign(provider.typed_config, { country_db_path: database("Country"), asn_db_path: database("ASN") });
    },
  },
};

const BY_PLACE = {
  geo: { country: { proxy_header: "x-geo-country" }, asn: { proxy_header: "x-geo-asn" } },
  rules: [
    { name: "network-in", path_prefix: "/allow", asns: [1221], action: "allow" },
    { name: "network-asked", path_prefix: "/challenge", asns: [1221], action: "challenge" },
    { name: "network-out", path_prefix: "/block", asns: [1221], action: "block" },
    { name: "abroad", path_prefix: "/local", except_countries: ["GB"], action: "block" },
    { name: "sweden", countries: ["SE"], action: "allow" },
    { name: "britain", countries: ["GB"], path_prefix: "/country", action: "challenge" },
    { name: "bhutan", countries: ["BT"], path_prefix: "/country", action: "block" },
  ],
};

const via = (stack, address, headers = BROWSER) => new Client(stack, { ...headers, "x-forwarded-for": address }, PROXY);

const absent = ["Country", "ASN"].map(database).find((file) => !existsSync(file));
if (absent) {
  it("envoy: geoip.yaml", { skip: `${absent} is absent: set DATA to a folder with MaxMind's test databases in mmdb/` });
} else if (/\/1\.36\./.test(spawnSync(ENVOY, ["--version"], { encoding: "utf8" }).stdout)) {
  it("envoy: geoip.yaml", { skip: "Envoy 1.36 lacks the fields that it sets" });
} else {
  onEachHost(
    "geoip.yaml",
    BY_PLACE,
    (test, stack) => {
      test("the upstream is told the country and the network", async () => {
        for (const [address, country] of [
          [SWEDEN, "SE"],
          [BRITAIN, "GB"],
          [BHUTAN, "BT"],
        ]) {
          assert.equal((await via(stack, address).told("/"))["x-geo-country"], country);
        }
        assert.equal((await via(stack, AS1221).told("/"))["x-geo-asn"], "1221");
      });

      test("a country is allowed, challenged or blocked", async () => {
        assert.equal(await outcome(via(stack, SWEDEN, CURL), "/country"), 200);
        assert.equal(await outcome(via(stack, BRITAIN), "/country"), "challenge");
        assert.equal(await outcome(via(stack, BHUTAN), "/country"), "block");
        assert.equal(await outcome(via(stack, NOWHERE), "/country"), 200);
      });

      test("a network is allowed, challenged or blocked", async () => {
        assert.equal(await outcome(via(stack, AS1221, CURL), "/allow"), 200);
        assert.equal(await outcome(via(stack, AS1221), "/challenge"), "challenge");
        assert.equal(await outcome(via(stack, AS1221), "/block"), "block");
        assert.equal(await outcome(via(stack, BHUTAN), "/block"), 200);
      });

      test("except_countries spares those named, and the unknown", async () => {
        assert.equal(await outcome(via(stack, BHUTAN), "/local"), "block");
        assert.equal(await outcome(via(stack, BRITAIN), "/local"), 200);
        assert.equal(await outcome(via(stack, NOWHERE), "/local"), 200);
      });

      test("a client's own headers gain nothing when the look-up misses", async () => {
        const forged = { "x-geo-country": ["SE", "SE"], "x-geo-asn": "1221" };
        const told = await via(stack, NOWHERE).told("/", forged);
        assert.deepEqual([told["x-geo-country"], told["x-geo-asn"]], [undefined, undefined]);
        assert.equal(await outcome(via(stack, NOWHERE, CURL), "/allow", forged), "block");
      });

      test("a client's own X-Forwarded-For does not choose its country", async () => {
        assert.equal((await via(stack, `${SWEDEN}, ${BHUTAN}`).told("/"))["x-geo-country"], "BT");
      });
    },
    GEOIP,
  );

  onEachHost(
    "geoip.yaml's own policy",
    undefined,
    (test, stack) =>
      test("a sign-up from abroad is challenged", async () => {
        assert.equal(await outcome(via(stack, BHUTAN), "/account/new"), "challenge");
        assert.equal(await outcome(via(stack, SWEDEN), "/account/new"), 200);
      }),
    GEOIP,
  );
}

const certificate = makeCertificate("localhost");
const OTHER_CIPHERS = { ciphers: "TLS_AES_128_GCM_SHA256:ECDHE-RSA-AES128-GCM-SHA256" };

const JA4 = {
  only: "envoy",
  file: "envoy/ja4.yaml",
  adjust: {
    envoy({ config }) {
      const chains = config.static_resources.listeners[0].filter_chains;
      chains[0].transport_socket.typed_config.common_tls_context.tls_certificates = [
        { certificate_chain: { filename: certificate.file }, private_key: { inline_string: `${certificate.key}` } },
      ];
      // The launcher waits for an answer in plain HTTP.
      chains.push({ filter_chain_match: { transport_protocol: "raw_buffer" }, filters: chains[0].filters });
    },
  },
};

class TlsClient extends Client {
  constructor(stack, tls = {}, headers = BROWSER) {
    super(stack, headers);
    this.tls = { servername: "localhost", ca: certificate.cert, ...tls };
  }

  /** With no agent no session is resumed, which would change the fingerprint. */
  async open(path, extra = {}) {
    const route = { host: "127.0.0.1", port: this.stack.port, localAddress: this.address, agent: false };
    const [response] = await once(
      get({ ...route, ...this.tls, path, headers: { ...this.headers, ...extra } }),
      "response",
    );
    return response;
  }
}

const fingerprint = async (client, extra) => (await client.told("/", extra))["x-ja4"];

onEachHost(
  "ja4.yaml",
  undefined,
  (test, stack) => {
    test("the upstream is told the fingerprint, whatever the client claims", async () => {
      const real = await fingerprint(new TlsClient(stack));
      assert.match(real, /^t13d\d{4}\w\w_[0-9a-f]{12}_[0-9a-f]{12}$/);
      assert.equal(await fingerprint(new TlsClient(stack), { "x-ja4": ["one", "two"] }), real);
      assert.notEqual(await fingerprint(new TlsClient(stack, OTHER_CIPHERS)), real);
    });

    test("without TLS, a client's own fingerprint is removed", async () => {
      assert.equal(await fingerprint(new Client(stack), { "x-ja4": "forged" }), undefined);
    });

    test("its own policy challenges a sign-up over TLS 1.2", async () => {
      assert.equal(await outcome(new TlsClient(stack, { maxVersion: "TLSv1.2" }), "/account/new"), "challenge");
      assert.equal(await outcome(new TlsClient(stack), "/account/new"), 200);
    });

    test("rules match a fingerprint, whole or by prefix, and not a forged one", async () => {
      // These depend on Node's version.
      const usual = await fingerprint(new TlsClient(stack));
      const other = await fingerprint(new TlsClient(stack, OTHER_CIPHERS));
      const rules = [
        { name: "friend", path_prefix: "/allow", ja4: [other], action: "allow" },
        { name: "family", path_prefix: "/prefix", ja4: [`${usual.split("_")[0]}_*`], action: "challenge" },
        { name: "scraper", ja4: [usual], action: "block" },
      ];
      const strict = await startStack("envoy", { ja4: { proxy_header: "x-ja4" }, rules }, JA4);
      try {
        assert.equal(await outcome(new TlsClient(strict, OTHER_CIPHERS)), 200);
        assert.equal(await outcome(new TlsClient(strict, OTHER_CIPHERS), "/prefix"), 200);
        assert.equal(await outcome(new TlsClient(strict)), "block");
        assert.equal(await outcome(new TlsClient(strict), "/prefix"), "challenge");
        assert.equal(await outcome(new TlsClient(strict, OTHER_CIPHERS, CURL), "/allow"), 200);
        assert.equal(await outcome(new TlsClient(strict), "/allow", { "x-ja4": other }), "block");
      } finally {
        await strict.stop();
      }
    });
  },
  JA4,
);

const FRIEND = "t13d1516h2_8daaf6152771_02713d6af862";
const BEHIND_CDN = {
  trusted_proxies: [PROXY],
  geo: { country: { cdn_header: "cf-ipcountry" }, asn: { cdn_header: "cdn-asn" } },
  ja4: { cdn_header: "cdn-ja4" },
  rules: [
    { name: "country", countries: ["SE"], action: "allow" },
    { name: "network", asns: [1221], action: "allow" },
    { name: "fingerprint", ja4: [FRIEND], action: "allow" },
  ],
};

onEachHost("a CDN's headers", BEHIND_CDN, (test, stack) => {
  for (const [name, value] of Object.entries({ "cf-ipcountry": "SE", "cdn-asn": "1221", "cdn-ja4": FRIEND })) {
    test(`${name} is believed only from a trusted peer`, async () => {
      assert.equal(await outcome(via(stack, NOWHERE, CURL)), "block");
      assert.equal(await outcome(new Client(stack, CURL), "/", { [name]: value }), "block");
      assert.equal(await outcome(via(stack, NOWHERE, CURL), "/", { [name]: value }), 200);
    });
  }
});

const BY_VARIABLE = {
  geo: { country: { variable: "geo_country", proxy_header: "x-geo-country" } },
  rules: [
    { name: "sweden", countries: ["SE"], action: "allow" },
    { name: "bhutan", countries: ["BT"], action: "block" },
  ],
};
const GEO_BLOCK = 'geo $geo_country { default ""; 127.7.1.0/24 SE; 127.7.2.0/24 BT; }';

onEachHost(
  "a geo block",
  BY_VARIABLE,
  (test, stack) => {
    test("its variable gives the country", async () => {
      assert.equal(await outcome(new Client(stack)), 200);
      assert.equal(await outcome(new Client(stack, CURL, "127.7.1.1")), 200);
      assert.equal(await outcome(new Client(stack, BROWSER, "127.7.2.1")), "block");
    });

    test("proxy_header is ignored, since only the client could have set it", async () => {
      const forged = { "x-geo-country": "SE" };
      assert.equal(await outcome(new Client(stack, CURL), "/", forged), "block");
      assert.equal(await outcome(new Client(stack, BROWSER, "127.7.2.2"), "/", forged), "block");
    });
  },
  { only: "nginx", adjust: { nginx: (config) => config.replace(/^http \{/m, (start) => `${start}\n${GEO_BLOCK}`) } },
);
