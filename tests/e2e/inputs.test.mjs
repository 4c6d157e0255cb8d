/** Logs, lists, policies and copied requests, as operators have them. */
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { ROOT } from "../../scripts/hosts/process.mjs";
import { fails, json, policy, save, stile, stileAsync } from "../support/cli.mjs";
import { startOrigin } from "../support/origin.mjs";

const input = (name) => join(ROOT, "tests/fixtures/inputs", name);

describe("a log", () => {
  const replay = (...words) =>
    json(["replay", ...words.map((word) => (/\.(log|json)/.test(word) ? input(word) : word))]);
  const count = (report, wanted) => report.policy.outcomes.find(({ outcome }) => outcome === wanted).requests;

  it("gives one result for rotated files in any order", () => {
    const report = replay("access.log", "access.log.1");
    assert.deepEqual([report.requests, count(report, "needs-pass")], [60, 0]);
    assert.deepEqual(replay("access.log.1", "access.log"), report);
  });

  for (const [words, outcome] of [
    ["xff-first-list.log -p behind-proxy.json", "block"],
    ["main-xff-port.log -p behind-proxy.json", "block"],
    ["xff-after-time.log -p behind-proxy.json", "block"],
    ["kubectl-prefix.log -p host-rule.json --host shop.example", "block"],
    ["envoy-extra-field.log -p host-rule.json", "block"],
    ["host-before-referer.log", "forward"],
    ["json-headers-subset.log", "forward"],
  ]) {
    it(`${words}: all three lines meet ${outcome}`, () => assert.equal(count(replay(...words.split(" ")), outcome), 3));
  }

  for (const name of "envoy-gateway.jsonl cri.log compose.log docker-json.log istio-noxff.log".split(" ")) {
    it(`${name} is read, with each line's client`, () => {
      const report = replay(name, "-p", "behind-proxy.json");
      assert.deepEqual([report.unreadable, count(report, "block")], [0, report.requests]);
      assert.match(report.policy.stopped_addresses.rows[0].name, /^198\.51\.100\./);
    });
  }

  it("says when the user agent was not logged", () =>
    assert.match(stile(["replay", input("json-headers-subset.log")]).stdout, /user agent.*: 3/i));

  it("is named as a JSON array", () => fails(["replay", input("json-array.json")], /JSON array/));

  it("is read by an nginx log_format", () => {
    const format = "$http_user_agent|$msec|$request_method|$request_uri|$status|$remote_addr";
    const report = json(["replay", "-", "--format", format], "curl/8.5.0|1800000000.1|GET|/a|200|198.51.100.7\n");
    assert.equal(report.policy.stopped_addresses.rows[0].name, "198.51.100.7");
  });
});

describe("a list", () => {
  for (const [name, ranges] of Object.entries({
    "start-tab-end.txt": "198.51.100.0/24 203.0.113.0/24",
    "one-line-commas.txt": "198.51.100.1 198.51.100.9 203.0.113.4",
    "nginx-deny.conf": "198.51.100.1 203.0.113.0/25",
    "quoted-second-column.csv": "198.51.100.1",
    "range-csv-quoted.csv": "198.51.100.0/24 203.0.113.0/25",
  })) {
    it(`${name} is read whole`, async (t) => {
      const server = await startOrigin({ "/list": (_, response) => response.end(readFileSync(input(name))) });
      t.after(server.stop);
      const file = policy("list.json", {
        lists: { own: { url: `http://127.0.0.1:${server.port}/list`, action: "block" } },
      });
      const { stdout, stderr } = await stileAsync(["lists", "update", "--no-official", file]);
      assert.doesNotMatch(stderr, /skipped/);
      assert.equal(JSON.parse(stdout).lists.own.ranges.join(" ").replaceAll("/32", ""), ranges);
    });
  }
});

describe("a policy", () => {
  for (const name of ["policy.yaml", "comment.json", "duration.json"])
    it(`${name} is accepted`, () => assert.equal(json(["check", input(name)]).valid, true));

  for (const [name, cause] of Object.entries({
    "dollar-secret.json": /warning: .*secret: .*\{"env": /,
    "regex-backspace.json": /warning: .*backspace/,
    "regex-query.json": /warning: .*query/,
    "host-dot.json": /warning: .*\*\.shop\.example/,
    "host-bits.json": /warning: .*192\.0\.0\.0\/8/,
    "mode-monitor.json": /did you mean `observe`/,
    "description-key.json": /^(?!.*did you mean).*description/,
  })) {
    it(`${name} fails a strict check, with its cause`, () => fails(["check", "--strict", input(name)], cause));
  }

  it("is warned of a misspelt method, a proxy that is everyone, and a route that is given twice", () => {
    const routes = [
      { path_prefix: "/a", methods: ["GTE"], mode: "off" },
      { path_prefix: "/b", mode: "off" },
      { path_prefix: "/b", mode: "gate" },
    ];
    const { findings } = json(["check", policy("doubtful.json", { routes, trusted_proxies: ["0.0.0.0/0"] })]);
    for (const path of ["routes[0]", "routes[2]", "trusted_proxies"])
      assert.ok(
        findings.some((finding) => finding.path.startsWith(path)),
        path,
      );
  });

  it("in YAML has its mistake placed", () =>
    fails(
      ["check", save("typo.yaml", "secret: { env: UNSET }\nroutes:\n  - path_prefix: /\n    mode: gat\n")],
      /typo\.yaml:4:11: routes/,
    ));

  it("in YAML may have an empty section, but no value that a comment has swallowed", () => {
    const check = (text) => stile(["check", "-"], `secret: { env: UNSET }\n${text}`);
    assert.equal(check("routes:\n  # - path_prefix: /\n").status, 0);
    assert.match(check("brand:\n  color: #ff0000\n").stderr, /brand\.color: has no value/);
    assert.match(check("routes:\n  - host: *.a.example\n").stderr, /needs quotes/);
  });

  it("may list 1,600 user agents in one pattern", () => {
    const agents = Array.from({ length: 1600 }, (_, index) => (index * 2654435761 + 36 ** 9).toString(36)).join("|");
    assert.equal(
      json(["check", policy("agents.json", { rules: [{ user_agent: agents, action: "block" }] })]).valid,
      true,
    );
  });
});

describe("a copied request", () => {
  it("may stand under a comment", () => {
    const { action, signals } = json(["explain"], readFileSync(input("curl-comment.txt")));
    assert.deepEqual([action, signals], ["forward", []]);
  });

  it("may have flags that change nothing, and --json", () =>
    assert.match(stile(["explain"], readFileSync(input("curl-flags.txt"))).stdout, /POST .*shop\.example\/api/));
});
