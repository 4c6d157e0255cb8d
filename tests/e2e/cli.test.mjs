/** The command line, as an operator uses it. */
import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import http from "node:http";
import https from "node:https";
import { join } from "node:path";
import { describe, it } from "node:test";
import { gzipSync } from "node:zlib";
import { freePort, ROOT } from "../../scripts/hosts/process.mjs";
import { editPolicy, fails, folder, json, policy, run, SECRET, STILE, save, start, stile } from "../support/cli.mjs";
import { BROWSER, CHROME, Client, CURL } from "../support/client.mjs";
import { startOrigin } from "../support/origin.mjs";
import { forEachHost } from "../support/stack.mjs";
import { makeCertificate } from "../support/stand-in.mjs";

const LOGS = join(ROOT, "tests/fixtures/logs");

/** An upstream that answers with what it was told. Its certificate is good for localhost alone. */
async function startEcho(t, isSecure = true) {
  const [key, cert] = ["key.pem", "cert.pem"].map((name) => join(folder, name));
  const request =
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost -addext subjectAltName=DNS:localhost";
  if (!existsSync(cert))
    execFileSync("openssl", [...request.split(" "), "-keyout", key, "-out", cert], { stdio: "ignore" });
  const echo = ({ socket, headers: { host, "x-forwarded-host": asked, "x-stile-verdict": verdict } }, response) =>
    response.end(JSON.stringify({ name: socket.servername, host, asked, verdict }));
  const server = (isSecure ? https : http).createServer({ key: readFileSync(key), cert: readFileSync(cert) }, echo);
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  return { port: server.address().port, cert: isSecure && cert };
}

// A start takes seconds, so the plain upstream is tried on Envoy and the https one on nginx.
function initCases(test, host) {
  test("its command serves the site, and a restart takes up an edited policy", async (t) => {
    const site = { port: await freePort() };
    const listen = `127.0.0.1:${site.port}`;
    const { port, cert } = await startEcho(t, host === "nginx");
    const upstream = cert ? [`https://localhost:${port}`, "--upstream-ca", cert] : [`http://127.0.0.1:${port}`];
    const written = json(["init", `it's ${host}`, "--proxy", host, "--listen", listen, "--upstream", ...upstream]);
    const launch = async (env) => {
      const proxy = start(t, "sh", ["-c", written.command], env);
      await proxy.until(() => new Client(site).send("/.stile/stile.js").catch(() => false));
      return proxy;
    };
    editPolicy(written.policy);
    const first = await launch();
    const told = cert ? { name: "localhost", host: `localhost:${port}`, asked: listen } : { host: listen };
    assert.deepEqual(JSON.parse((await new Client(site).send("/")).text), { ...told, verdict: "unverified" });
    assert.equal((await new Client(site, CURL).send("/")).action, "block");
    await first.stop();

    // More than nginx takes in a parameter.
    const allow = Array.from({ length: 600 }, (_, index) => `127.7.${index >> 8}.${index & 255}`);
    const edited = {
      ...JSON.parse(readFileSync(written.policy)),
      allow,
      admin: { token: { env: "STILE_ADMIN_TOKEN" } },
    };
    // As PowerShell would save it, and with a comment.
    writeFileSync(written.policy, `\ufeff// Edited\r\n${JSON.stringify(edited, null, 2)}`, "utf16le");
    await launch({ STILE_ADMIN_TOKEN: SECRET });
    const operator = new Client(site, { ...CURL, authorization: `Bearer ${SECRET}` });
    assert.ok(JSON.parse((await operator.send("/.stile/admin/api/overview")).text).today);
    assert.equal((await new Client(site, CURL, "127.7.1.1").send("/")).status, 200);
  });
}

for (const host of ["envoy", "nginx"]) forEachHost("stile init", initCases, host);

it("stile init passes on every variable that the docs name", () => {
  const pages = readdirSync(join(ROOT, "docs")).filter((name) => name.endsWith(".md"));
  const docs = pages.map((name) => readFileSync(join(ROOT, "docs", name), "utf8")).join();
  const names = [...docs.matchAll(/"env": *"(\w+_\w+)"/g)].map(([, name]) => name);
  assert.ok(names.includes("STILE_ADMIN_TOKEN"));
  const [envoy, nginx] = ["envoy", "nginx"].map((proxy) =>
    readFileSync(json(["init", `names-${proxy}`, "--proxy", proxy]).configuration, "utf8"),
  );
  for (const name of names) {
    assert.match(envoy, new RegExp(`host_env_keys: .*\\b${name}\\b`));
    assert.match(nginx, new RegExp(`^env ${name};`, "m"));
  }
});

it("stile init keeps the secret private, and replaces nothing unless told to", () => {
  const { policy: file } = json(["init", "twice"]);
  const first = readFileSync(file, "utf8");
  assert.equal(statSync(file).mode & 0o777, 0o600);
  assert.equal(stile(["check", "--strict", file]).status, 0);
  assert.deepEqual(JSON.parse(first).crawler_lists, { official: true });
  fails(["init", "twice"], /policy\.json exists.*--force/);
  assert.equal(readFileSync(file, "utf8"), first);
  assert.equal(stile(["init", "twice", "--force"]).status, 0);
  assert.notEqual(readFileSync(file, "utf8"), first);
});

it("stile init deploys a policy that exists, with its variables, or says why it cannot", () => {
  const file = save("own.yaml", "secret: { env: OUR_SECRET }\nrate_limit: { ban_seconds: 10m }\n");
  const written = json(["init", "own", "--policy", file]);
  assert.deepEqual(readdirSync(join(folder, "own")), ["envoy.yaml"]);
  assert.match(readFileSync(written.configuration, "utf8"), /host_env_keys: .*OUR_SECRET/);
  assert.equal(JSON.parse(stile(["check", "--print", file]).stdout).rate_limit.ban_seconds, 600);
  const deny = Array.from({ length: 12_000 }, (_, index) => `45.0.${index >> 8}.${index & 255}`);
  fails(["init", "large", "--policy", policy("large.json", { deny })], /a variable holds 128.*stile run/);
  fails(["init", "own", "--policy", file, "--behind", "nginx"], /needs "trusted_proxies"/);
});

it("stile init writes only the web server's block for one more site", () => {
  const { policy: file } = json(["init", "more", "--behind", "nginx"]);
  const flags = [
    "init",
    "more",
    "--behind",
    "nginx",
    "--policy",
    file,
    "--root",
    "/srv/blog",
    "--upstream",
    "127.0.0.1:3001",
  ];
  fails([...flags, "--php-fpm", "127.0.0.1:9000"], /--php-fpm: expected the absolute path/);
  const { stdout } = stile(flags);
  assert.match(
    stdout,
    /^Wrote \S+site-3001\.nginx\.conf\n\n1\. .*include "\S+";\n(.*\n)*.*"upstream": "http:\/\/127\.0\.0\.1:3001"/,
  );
});

it("a preset that stile replay suggests and stile init writes is named by stile explain", () => {
  const line = '192.0.2.1 - - [15/Jan/2027:08:00:00 +0000] "POST /wp-cron.php HTTP/1.1" 200 0 "-" "WordPress/6.6"\n';
  assert.match(stile(["replay", "-"], line.repeat(3)).stdout, /"presets": \["wordpress"\]/);
  const { policy: file } = json(["init", "blog", "--preset", "wordpress"]);
  assert.match(
    stile(["explain", "/?s=word", "--browser", "-p", file]).stdout,
    /Preset +wordpress\n.*\nAction +challenge/,
  );
  assert.equal(json(["explain", "/wp-cron.php", "-X", "POST", "-A", "WordPress/6.6", "-p", file]).preset, "wordpress");
});

describe("stile run", () => {
  it("works from a copy of the program alone, prints decisions, and leaves nothing behind on SIGTERM", async (t) => {
    const { port, cert } = await startEcho(t);
    const [bin, TMPDIR] = ["bin", "tmp"].map((name) => join(folder, "usr", name));
    for (const path of [bin, TMPDIR]) mkdirSync(path, { recursive: true });
    copyFileSync(STILE, join(bin, "stile"));
    const args = [
      "--upstream",
      `https://localhost:${port}`,
      "--upstream-ca",
      cert,
      "--policy",
      policy("own.json", { brand: { name: 'Café "%s" \\' } }),
    ];
    const env = { UNSET: SECRET, TMPDIR };
    const proxy = await run(t, args, env, join(bin, "stile"));
    const told = {
      name: "localhost",
      host: `localhost:${port}`,
      asked: `127.0.0.1:${proxy.port}`,
      verdict: "unverified",
    };
    assert.deepEqual(JSON.parse((await new Client(proxy).send("/")).text), told);
    assert.match((await new Client(proxy, { ...BROWSER, ...CURL }).send("/")).text, /Café/);
    await proxy.until(() => /^\{"event":"decision".*"action":"block"/m.test(proxy.stdout));
    proxy.child.kill("SIGTERM");
    assert.deepEqual(await proxy.closed, [0, null]);
    await assert.rejects(new Client(proxy).send("/"), /ECONNREFUSED/);
    assert.deepEqual(readdirSync(TMPDIR), []);
  });

  it("refuses a certificate for another name, and stops on Ctrl-C", async (t) => {
    const { port, cert } = await startEcho(t);
    const proxy = await run(t, ["--upstream", `https://127.0.0.1:${port}`, "--upstream-ca", cert]);
    assert.equal((await new Client(proxy).send("/")).status, 503);
    assert.deepEqual(await proxy.stop(), [0, null]);
  });

  it("refuses a self-signed certificate that it was not given", async (t) => {
    const args = ["--upstream", `https://localhost:${(await startEcho(t)).port}`];
    const proxy = await run(t, [...args, "--upstream-ca", makeCertificate("localhost").file]);
    assert.equal((await new Client(proxy).send("/")).status, 503);
  });

  it("names the dashboard, and gives each line a time", async (t) => {
    const admin = { password_hash: stile(["hash-password"], "correct horse battery").stdout.trim() };
    const { port } = await startEcho(t, false);
    const proxy = await run(t, ["--upstream", `http://127.0.0.1:${port}`, "-p", policy("admin.json", { admin })], {
      UNSET: SECRET,
    });
    await proxy.until(() => proxy.stderr.includes(`dashboard is at http://127.0.0.1:${proxy.port}/.stile/admin\n`));
    assert.match((await new Client(proxy).send("/.stile/admin")).text, /<html/);
    await new Client(proxy, CURL).send("/");
    await proxy.until(() => proxy.stdout.includes('"decision"'));
    await proxy.stop();
    for (const line of proxy.stdout.trim().split("\n"))
      assert.ok(Math.abs(Date.parse(JSON.parse(line).time) - Date.now()) < 300_000, line);
    fails(["replay", "-"], /needs the proxy's access log/, proxy.stdout);
  });

  it("names a taken port or a missing piece", async (t) => {
    const taken = await startOrigin();
    t.after(taken.stop);
    const usual = ["run", "--upstream", `http://127.0.0.1:${await freePort()}`, "--listen"];
    fails([...usual, `${taken.port}`], /is already in use/);
    fails([...usual, "0", "--upstream-ca", save("empty.pem", "")], /holds no certificate/);
    fails([...usual, "0", "--policy", policy("unset.json")], /UNSET is not set/);
  });
});

describe("stile check", () => {
  it("points at the key, and shows no secret", () => {
    const text = `{\r\n  "secret": "${SECRET}", "routes": [{"path_prefix": "/", "mode": "gat"}]}`;
    const { status, stderr } = stile(["check", save("typo.json", `\ufeff${text}`)]);
    assert.match(stderr, /typo\.json:2:82: routes\[0\]\.mode: .*did you mean `gate`/);
    assert.deepEqual([status, stderr.includes(SECRET), stderr.includes('"mode": "gat"')], [1, false, true]);
    assert.ok(!stile(["check", "-"], text.replace('"routes"', "routes")).stderr.includes(SECRET));
    fails(["check", "-"], /:2:82: routes\[0\]\.mode/, Buffer.from(`\ufeff${text}`, "utf16le"));
    fails(["check", "-"], /line 2 is not UTF-8/, Buffer.from(text.replace("gat", "é"), "latin1"));
  });

  it("takes one file, with or without --policy", () => {
    const file = policy("plain.json");
    assert.deepEqual(json(["check", "--policy", file]), json(["check", file]));
    assert.deepEqual(
      [["-p", file], [], [file, "-p", file]].map((args) => stile(["check", ...args]).status),
      [0, 2, 2],
    );
  });

  it("fails on a warning or an unset variable only when strict", () => {
    const file = policy("risky.json", { mode: "observe", probe: { expose: true } });
    const findings = json(["check", file]).findings.map(({ level, path, line }) => `${level} ${path} ${line}`);
    assert.deepEqual(findings, ["warning probe.expose 7", "note secret 2"]);
    assert.deepEqual(
      [[], ["--strict"], ["--stricter"]].map((flags) => stile(["check", file, ...flags]).status),
      [0, 1, 2],
    );
  });
});

describe("stile explain", () => {
  it("shows each signal with its points and meaning", () => {
    const { stdout } = stile([
      "explain",
      "/",
      "-A",
      "curl/8.5.0",
      "--policy",
      policy("observe.json", { mode: "observe" }),
    ]);
    assert.match(stdout, /Mode +observe\nVerdict +bot\nAction +forward, but would block\nReason +score/);
    assert.match(stdout, /\+100 +declared-bot +The user agent says/);
  });

  it("finds a browser's copied request clean, in either quoting", () => {
    const headers = Object.entries(BROWSER).filter(([name]) => name !== "accept-encoding");
    const command = (quote, joint) =>
      [`curl ${quote("https://shop.example/?a=1&b=2")}`, ...headers.map((pair) => `-H ${quote(pair.join(": "))}`)].join(
        joint,
      );
    const bash = command((text) => `'${text}'`, " \\\n  ");
    const cmd = command((text) => `^"${text.replaceAll('"', '^\\^"').replaceAll("&", "^&")}^"`, " ^\r\n  ");
    for (const found of [json(["explain", bash]), json(["explain"], bash), json(["explain", "-"], cmd)])
      assert.deepEqual([found.action, found.signals], ["forward", []]);
    assert.equal(json(["explain", bash, "-H", 'sec-ch-ua-platform: "macOS"']).action, "challenge");
    fails(["explain", bash.slice(0, -1)], /never closed/);
  });

  it("says where to look a reference up", () => {
    fails(["explain", "1f64-d0b6-3164"], /reference of a past decision.*log.*dashboard/);
    assert.equal(stile(["explain", "https://1f64-d0b6-3164"]).status, 0);
  });

  it("points to --browser only when there is no user agent", () => {
    const hints = (flags) => stile(["explain", "/pricing", ...flags]).stdout.includes("--browser");
    assert.deepEqual([[], ["--browser"], ["-A", "curl/8"], ["-H", "User-Agent: a"]].map(hints), [
      true,
      false,
      false,
      false,
    ]);
  });

  it("judges a form's body", () => {
    const file = policy("form.json", { routes: [{ path_prefix: "/contact", form: { honeypot: "website" } }] });
    const { action, signals } = json(["explain", "/contact", "--browser", "-d", "website=x", "-p", file]);
    assert.deepEqual([action, signals[0].id], ["block", "honeypot"]);
  });
});

describe("stile replay", () => {
  const text = readFileSync(join(LOGS, "combined.log"), "utf8");
  const replay = (input, ...args) => json(["replay", "-", ...args], input);

  it("gives one result for every format and every way of saving it", () => {
    const clean = replay(text);
    const outcomes = Object.fromEntries(clean.policy.outcomes.map(({ outcome, requests }) => [outcome, requests]));
    assert.deepEqual(outcomes, { forward: 14, "needs-pass": 2, challenge: 1, throttle: 0, block: 2, "not-judged": 0 });
    for (const name of readdirSync(LOGS)) assert.deepEqual(json(["replay", join(LOGS, name)]), clean, name);
    const windows = `\ufeff${text.replaceAll("\n", "\r\n")}`;
    const joined = Buffer.concat([gzipSync(text.slice(0, 99)), gzipSync(text.slice(99))]);
    for (const saved of [windows, Buffer.from(windows, "utf16le"), Buffer.from(text, "latin1"), joined])
      assert.deepEqual(replay(saved), clean);
  });

  it("shows what another policy would change", () => {
    const rules = [{ user_agent: "Googlebot", action: "challenge" }];
    const against = ["--against", policy("deny.json", { deny: ["2001:db8::/32"], rules })];
    const { changes } = replay(text, ...against).difference;
    assert.deepEqual(
      changes.map(({ from, to, requests, reasons, paths }) => [from, to, requests, reasons.length, paths.rows[0].name]),
      [
        ["forward", "challenge", 1, 1, "/"],
        ["forward", "block", 1, 1, "/pricing"],
      ],
    );
    assert.match(
      stile(["replay", "-", ...against], text).stdout,
      /^forward -> challenge: 1\n +Reasons\n +1 +\S+ -> rule\n +User agents\n.*Googlebot.*\n +Paths\n +1 +\/\n\n/m,
    );
  });

  it("loses no line between batches or files", () => {
    const file = save("long.log", text.repeat(300));
    assert.equal(json(["replay", file, file]).requests, replay(text).requests * 600);
  });

  it("asks for the access log when given Stile's own", () => {
    const decision = '{"event":"decision","reference":"1f64-d0b6-3164","method":"GET","path":"/"}';
    const words = 'block 192.0.2.1 bot 100 score [declared-bot] "GET a.example/" "curl/8.5.0" ref=1f64-d0b6-3164';
    for (const log of [decision, `starting\nstarted\n[info][wasm] wasm log stile: ${decision}`, words])
      fails(["replay", "-"], /own decision log; replay needs the proxy's access log/, log);
  });

  it("counts what it cannot read, and fails if that is everything", () => {
    const { unreadable, unreadable_causes: causes } = replay(
      `${text}\nnonsense\n${text.slice(0, text.indexOf(CHROME) + 9)}`,
    );
    assert.deepEqual([unreadable, causes.map((cause) => cause.first_line)], [2, [21, 22]]);
    fails(["replay", "-"], /line 1: it is not in the combined format/, "nonsense");
    fails(["replay", "-"], /gzip data is cut short/, gzipSync(text).subarray(0, 200));
    assert.match(json(["replay", "absent.log"]).error, /absent\.log: No such file/);
  });
});

it("a log or a request cannot drive the terminal", () => {
  const line =
    '192.0.2.1 - - [15/Jan/2027:08:00:00 +0000] "GET /\x1b[2J HTTP/1.1" 200 5 "-" "curl/8 \\x1b]0;\\x07\u009b\u202e"';
  for (const args of [
    ["replay", "-"],
    ["replay", "-", "--json"],
    ["explain", "/\x1b[2J"],
    ["explain", "curl --\x1b /"],
  ]) {
    const { stdout, stderr } = stile(args, line);
    assert.match(stdout + stderr, /\\u001b/);
    assert.doesNotMatch((stdout + stderr).replaceAll("\n", ""), /[\p{Cc}\p{Cf}]/u);
  }
});

it("stile hash-password salts each hash, and refuses a short password", () => {
  const [first, second] = [1, 2].map(() => stile(["hash-password"], "correct horse battery\n").stdout);
  assert.match(first, /^\$argon2id\$v=19\$m=19456,t=2,p=1\$[\w+/]{22}\$[\w+/]{43}\n$/);
  assert.notEqual(first, second);
  fails(["hash-password"], /too short/, "eleven char\n");
});

it("prints a schema, the signals as JSON, and completions that bash accepts", () => {
  assert.ok(json(["schema"]).properties.routes);
  assert.ok(json(["signals"]).some(({ id }) => id === "declared-bot"));
  const input = `${stile(["completions", "bash"]).stdout}\ncomplete -p stile`;
  assert.equal(spawnSync("bash", { input }).status, 0);
});
