/** What only `stile run` does by itself: databases of countries and networks, reverse DNS, and Redis. */
import assert from "node:assert/strict";
import { once } from "node:events";
import { copyFileSync, existsSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join, resolve } from "node:path";
import { pipeline } from "node:stream";
import { it } from "node:test";
import { createServer } from "node:tls";
import { ROOT } from "../../scripts/hosts/process.mjs";
import { fails, folder, run, SECRET, save } from "../support/cli.mjs";
import { BROWSER, Client } from "../support/client.mjs";
import { startStore } from "../support/fleet.mjs";
import { startOrigin } from "../support/origin.mjs";
import { startStack, until } from "../support/stack.mjs";
import { makeCertificate } from "../support/stand-in.mjs";

const database = (kind) => resolve(ROOT, process.env.DATA ?? "../shared/data", `mmdb/GeoLite2-${kind}-Test.mmdb`);
const skip = !existsSync(database("ASN")) && "set DATA to a folder with MaxMind's test databases in mmdb/";

it("reads countries and networks from .mmdb files, and again when they change", { skip }, async (t) => {
  const origin = await startOrigin();
  t.after(origin.stop);
  const countries = join(folder, "countries.mmdb");
  copyFileSync(database("Country"), countries);
  const policy = {
    secret: SECRET,
    trusted_proxies: ["127.0.0.0/8"],
    geo: { country: { database: "countries.mmdb" }, asn: { database: database("ASN") } },
    rules: [
      { countries: ["GB", "JP"], action: "block" },
      { asns: [1221], action: "challenge" },
    ],
  };
  const args = ["-p", save("geo.json", JSON.stringify(policy)), "--upstream", `http://127.0.0.1:${origin.port}`];
  const proxy = await run(t, args);
  const action = async (address) =>
    (await new Client(proxy, { ...BROWSER, "x-forwarded-for": address }).send("/")).action;
  const addresses = ["81.2.69.160", "2001:218::1", "1.128.0.1", "192.0.2.1"];
  assert.deepEqual(await Promise.all(addresses.map(action)), ["block", "block", "challenge", undefined]);

  writeFileSync(countries, "half a download");
  assert.match((await proxy.event("policy-refused")).message, /geo\.country\.database: .*not a whole \.mmdb file/);
  assert.equal(await action("81.2.69.160"), "block");
  fails(["run", ...args, "--listen", "0"], /geo\.country\.database/);
  // This one holds no country.
  copyFileSync(database("ASN"), countries);
  await proxy.event("policy-applied");
  assert.equal(await action("81.2.69.160"), undefined);
});

// The machine's hosts file names 127.0.0.1 `localhost`, so no name server is asked.
it("verifies a crawler by the name of its address, and keeps no request waiting for that", async (t) => {
  const crawlers = { ourbot: { domains: ["localhost"] }, theirbot: { domains: ["crawl.example"] } };
  const stack = await startStack("service", { mode: "observe", crawlers });
  t.after(stack.stop);
  const told = (name) =>
    new Client(stack, { "user-agent": `${name}/1.0 (+https://crawl.example)` }, "127.0.0.1").told("/");
  for (const name of Object.keys(crawlers)) {
    const first = await told(name);
    assert.deepEqual(
      [first["x-stile-verdict"] === "good-bot", /false-crawler/.test(first["x-stile-signals"])],
      [false, false],
    );
  }
  await until(async () => (await told("ourbot"))["x-stile-verdict"] === "good-bot", "the confirmation");
  await until(async () => /false-crawler/.test((await told("theirbot"))["x-stile-signals"]), "the refutation");
});

it("joins a fleet over rediss://, and says so when Redis refuses its password", async (t) => {
  const [store, certificate] = [await startStore(), makeCertificate("localhost")];
  const ending = createServer(certificate, (socket) =>
    pipeline(socket, connect(store.redis.port, "127.0.0.1"), socket, () => {}),
  );
  await once(ending.listen(0, "127.0.0.1"), "listening");
  t.after(() => store.stop().then(() => void ending.close()));
  const member = async (password) => {
    const fleet = { upstream: `rediss://default:${password}@localhost:${ending.address().port}` };
    const stack = await startStack("service", { fleet }, { authority: certificate.file });
    t.after(stack.stop);
    return stack;
  };
  await (await member(store.redisPassword)).event(({ event }) => event === "fleet-up");
  const refused = await member("not-the-password");
  assert.match((await refused.event(({ event }) => event === "fleet-down")).cause, /WRONGPASS/);
  assert.ok(!refused.lines.join().includes("not-the-password"));
});

it("a proxy's module refuses what only the service can do", async () => {
  await assert.rejects(
    startStack("envoy", { fleet: { upstream: "redis://127.0.0.1" } }),
    /only `stile run` can speak to Redis/,
  );
});
