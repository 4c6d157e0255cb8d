/** Several sites behind one Stile. */
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { it } from "node:test";
import { fails, folder, run, SECRET, STILE, save, start, stileAsync } from "../support/cli.mjs";
import { BROWSER, Client, CURL } from "../support/client.mjs";
import { onEachHost } from "../support/stack.mjs";
import { ask, message, sized, startWireOrigin } from "../support/wire.mjs";

const SITES = [
  { host: "code.test", presets: ["gitea"], brand: { name: "Our code" }, upstream: "http://127.0.0.1:1" },
  { host: "*.blog.test", rules: [{ user_agent: "curl", path_prefix: "/api/", action: "allow" }] },
  { host: "open.blog.test", mode: "off" },
  { host: "shared.test", presets: ["gitea:/gitea/"] },
];

const withoutUpstreams = SITES.map(({ upstream: _, ...site }) => site);

onEachHost("sites", { sites: withoutUpstreams }, (test, stack) => {
  const send = (host, path, headers = BROWSER) => new Client(stack, { ...headers, host }).send(path);

  test("each host has its own presets and brand", async () => {
    const gated = await send("Code.test.:8080", "/2024/12/archive/");
    assert.deepEqual([gated.action, gated.text.includes("Our code")], ["challenge", true]);
    for (const host of ["www.blog.test", "other.test"])
      assert.equal((await send(host, "/2024/12/archive/")).status, 200);
  });

  test("each host has its own mode and rules", async () => {
    const statuses = ["open.blog.test", "www.blog.test", "code.test"].flatMap((host) =>
      ["/", "/api/"].map(async (path) => (await send(host, path, CURL)).status),
    );
    assert.deepEqual(await Promise.all(statuses), [200, 200, 403, 200, 403, 403]);
  });

  test("a preset under a path leaves the rest of its host alone", async () => {
    const paths = ["/gitea/ann/site/archive/main", "/gitea/ann/site?q=word", "/2024/12/archive/", "/search?q=word"];
    assert.deepEqual(
      await Promise.all(paths.map(async (path) => (await send("shared.test", path)).status)),
      [403, 403, 200, 200],
    );
  });
});

it("service: sends each host to its own upstream, over TCP or unix sockets, and follows a reload", async (t) => {
  const [listener, socket] = ["stile.sock", "app.sock"].map((name) => join(folder, name));
  const named = (name) => (request) =>
    sized(["HTTP/1.1 200 OK"], `${name} ${request.headers.host} ${request.headers["x-forwarded-for"]}`);
  const [one, two] = [await startWireOrigin(named("one")), await startWireOrigin(named("two"), socket)];
  t.after(() => [one, two].map(({ stop }) => stop()));
  const sites = [
    { host: "one.test", upstream: `http://127.0.0.1:${one.port}` },
    { host: "two.test", upstream: `unix:${socket}` },
  ];
  const policy = (sites) => JSON.stringify({ secret: SECRET, mode: "observe", trusted_proxies: ["127.0.0.1"], sites });
  const file = join(folder, save("sites.json", policy(sites)));
  const service = start(t, STILE, ["run", "-p", file, "--listen", `unix:${listener}`]);
  await service.until(() => service.stderr.includes("is in front of"));
  const reach = async (host) => {
    const { status, body } = await ask(
      listener,
      message(["GET / HTTP/1.1", `Host: ${host}`, "X-Forwarded-For: 192.0.2.1"]),
    );
    return status === 200 ? body : status;
  };
  const hosts = ["one.test", "TWO.test:443", "three.test"];
  assert.deepEqual(await Promise.all(hosts.map(reach)), ["one one.test 192.0.2.1", "two TWO.test:443 192.0.2.1", 421]);
  assert.match(
    (await stileAsync(["status"])).stdout,
    /^Upstream +one\.test: \S+ is up\nUpstream +two\.test: unix:\S+ is up$/m,
  );

  await service.until(() => service.stderr.includes(`"three.test" is not among the policy's`));

  writeFileSync(file, policy([...sites, { host: "three.test" }]));
  await service.until(() => service.stderr.includes("three.test has no `upstream`"));
  writeFileSync(file, policy([...sites, { host: "three.test", upstream: `unix:${socket}` }]));
  await service.until(async () => (await reach("three.test")) === "two three.test 192.0.2.1");
});

it("service: --upstream serves every host that has none of its own", async (t) => {
  const origin = await startWireOrigin(() => sized(["HTTP/1.1 200 OK"], ""));
  t.after(origin.stop);
  const file = save("default.json", JSON.stringify({ secret: SECRET, sites: SITES }));
  const proxy = await run(t, ["-p", file, "--upstream", `http://127.0.0.1:${origin.port}`]);
  const statuses = ["code.test", "a.blog.test", "other.test"].map(
    async (host) => (await new Client(proxy, { ...BROWSER, host }).send("/")).status,
  );
  assert.deepEqual(await Promise.all(statuses), [503, 200, 200]);
  assert.match((await stileAsync(["status"])).stdout, /^Except +open\.blog\.test is in mode off$/m);
});

it("a mistake in a site is named by its place", () => {
  const check = (site) => ["check", save("wrong.json", JSON.stringify({ secret: SECRET, sites: [SITES[0], site] }))];
  fails(check({ host: "a.test", upstream: "ftp://a" }), /sites\[1\]\.upstream: expected a URL/);
  fails(check({ host: "CODE.test" }), /sites\[1\]\.host: is the host of sites\[0\] too/);
  fails(["run", "-p", save("none.json", JSON.stringify({ secret: SECRET }))], /--upstream, or list `sites`/);
});
