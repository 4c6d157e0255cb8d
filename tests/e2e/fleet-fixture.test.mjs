/** A fleet that starts on data in the released format, and reaches Webdis over TLS. */
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after } from "node:test";
import { api } from "../support/admin.mjs";
import { Client } from "../support/client.mjs";
import { from, levelOf, loadFixture, POLICY, report, submit, synced } from "../support/fleet.mjs";
import { attempts, describeFleet, privateAddress, signalsOf, test } from "../support/fleet-suite.mjs";
import { until } from "../support/stack.mjs";
import { makeCertificate, startStandIn } from "../support/stand-in.mjs";

const fixture = JSON.parse(readFileSync(new URL("../fixtures/fleet-v1.json", import.meta.url)));
let relay, passes;
after(() => relay?.stop());

async function prepare(store) {
  passes = await loadFixture(store, fixture);
  const certificate = makeCertificate("localhost");
  relay = await startStandIn(async ({ method, headers: { authorization = "" }, body }) => {
    if (method !== "POST") return [405];
    const url = `http://127.0.0.1:${store.webdis.port}/`;
    const response = await fetch(url, { method, headers: { authorization }, body });
    return [response.status, await response.text()];
  }, certificate);
  const settings = { surge: { ...POLICY.surge, pages: 200 }, credit: { floor: 0 } };
  return { secret: fixture.secret, relay, authority: certificate.file, settings };
}

function cases(fleet) {
  const { onBoth } = fleet;

  test("the fixture opens whole", async () => {
    const { addresses, bans, totals, paths } = fixture.expected;
    await onBoth(async (node) => {
      const kept = async () => (await api(node, "GET", "decisions?export=json")).decisions.map(({ path }) => path);
      await until(async () => (await kept()).length >= paths.length, "the decisions");
      assert.deepEqual((await kept()).sort(), paths);
      await until(async () => (await attempts(node)) >= totals.attempts, "the totals");
      // The release that wrote the fixture did not count visitors.
      assert.deepEqual((await api(node, "GET", "overview")).last_hour, { ...totals, visitors: 0 });
      const entries = (await api(node, "GET", "bans")).bans;
      const gist = ({ address, action, reason, note, until }) => [address, action, reason, note, until === null];
      assert.deepEqual(entries.map(gist).sort(), bans);
    });
    await onBoth(async (node) => {
      const showing = (name) => Object.assign(new Client(node), { cookie: passes[name] });
      const levels = await Promise.all(["good", "revoked", "spent"].map((name) => levelOf(showing(name))));
      assert.deepEqual(levels.map(Boolean), [true, false, false]);
      assert.equal(await report(showing("talkative")), 429);
      assert.equal((await from(node, addresses.spent).send("/")).action, "challenge");
      assert.equal(await submit(node, addresses.sender), 403);
      assert.notEqual(await signalsOf(from(node, addresses.disreputable)), "");
    });
    assert.equal(fleet.provider.asked(addresses.disreputable), 0);
  });

  test("views on both add up to a surge on both", async () => {
    const view = async (node, count) => {
      for (let done = 0; done < count; done++) await from(node, privateAddress()).send("/");
    };
    const surge = async (node) => (await api(node, "GET", "overview")).surge_seconds;
    assert.deepEqual(await onBoth(surge), [0, 0]);
    await onBoth((node) => view(node, 105));
    await fleet.store.reaches(`surge:${Buffer.from("site").toString("hex")}`, 0, 210);
    // A proxy learns the sum when it adds to it, and acts at the view after that.
    for (let round = 0; round < 2; round++) await view(fleet.east, 1).then(() => synced(fleet.east, fleet.west));
    await view(fleet.east, 1);
    await onBoth((node) => until(() => surge(node), "the surge"));
    await until(async () => (await from(fleet.west, privateAddress()).send("/")).action === "challenge", "a challenge");
  });
}

describeFleet("started on the version 1 fixture, over TLS", cases, prepare);
