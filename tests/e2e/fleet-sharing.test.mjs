/** What one proxy of a fleet learns holds on the other, through a real Redis and Webdis. */
import assert from "node:assert/strict";
import { Agent, get } from "node:http";
import { api } from "../support/admin.mjs";
import { BROWSER, Client, CURL } from "../support/client.mjs";
import {
  addressKey,
  at,
  BATCH,
  from,
  holder,
  levelOf,
  listed,
  PAGES,
  POLICY,
  passKey,
  REQUESTS,
  report,
  revoke,
  submit,
  synced,
} from "../support/fleet.mjs";
import { assertKeysExpire, becomes, describeFleet, privateAddress, signalsOf, test } from "../support/fleet-suite.mjs";
import { until } from "../support/stack.mjs";

const FLOOD = 6000;

describeFleet(
  "shared state",
  (fleet) => {
    const { onBoth, eachWay } = fleet;

    test("a pass from one is good on the other, until either revokes it", () =>
      eachWay(async (one, other) => {
        const guest = at(other, await holder(one));
        assert.equal((await guest.told("/members"))["x-stile-verdict"], "browser");
        await revoke(one, guest);
        await until(async () => !(await levelOf(guest)), "the revocation");
        assert.equal((await guest.send("/members")).action, "challenge");
      }));

    test("an allowance spent on one is spent on the other", () =>
      eachWay(async (one, other) => {
        const client = new Client(one);
        assert.equal(await client.served("/", 10), 10);
        await fleet.store.reaches(addressKey("address", client.address), PAGES, 10);
        await synced(one, other);
        assert.equal((await at(other, client).send("/")).action, "challenge");
      }));

    test("an allowance spent half on each is spent on both", async () => {
      const client = new Client(fleet.east);
      assert.deepEqual(await onBoth((node) => at(node, client).served("/", 5)), [5, 5]);
      await fleet.store.reaches(addressKey("address", client.address), PAGES, 10);
      await eachWay(synced);
      assert.deepEqual(await onBoth((node) => at(node, client).served("/", 1)), [0, 0]);
    });

    test("a ban holds on the other, and can be lifted there", () =>
      eachWay(async (one, other) => {
        const address = privateAddress();
        await api(one, "PUT", `bans?address=${address}&seconds=600`);
        await becomes(from(other, address), 403);
        await api(other, "DELETE", `bans?address=${address}`);
        await becomes(from(one, address), 200);
      }));

    test("an allow holds on the other", () =>
      eachWay(async (one, other) => {
        const address = privateAddress();
        const scraper = from(other, address, { ...CURL, "user-agent": "Scrapy/2.11" });
        assert.equal((await scraper.send("/a.png")).status, 403);
        await api(one, "PUT", `bans?address=${address}&action=allow`);
        await becomes(scraper, 200);
      }));

    test("a ban of a range holds on the other, and an import can be undone there", async () => {
      const list = { "x-stile-list": btoa("10.200.0.0/16\nagent:unwanted") };
      const clients = [from(fleet.west, "10.200.3.4"), from(fleet.east, "10.200.3.5")];
      await api(fleet.east, "POST", "bans", list);
      await becomes(clients[0], 403);
      const { id } = await until(async () => {
        const { ban_list } = await api(fleet.west, "GET", "overview");
        return ban_list.import?.entries === 2 && ban_list.import;
      }, "the import");
      await api(fleet.west, "DELETE", `bans?import=${id}`);
      await becomes(clients[1], 200);
    });

    test("an automatic ban holds on the other, and lifting it there forgives the count", () =>
      eachWay(async (one, other) => {
        const address = privateAddress();
        await from(one, address).served("/a.png", POLICY.rate_limit.requests * 3 + 5);
        assert.equal((await until(() => listed(other, address), "the ban")).reason, "rate-limit");
        await fleet.store.reaches(addressKey("address", address), REQUESTS, POLICY.rate_limit.requests);
        assert.notEqual((await from(other, address).send("/a.png")).status, 200);
        await api(other, "DELETE", `bans?address=${address}`);
        await onBoth((node) => becomes(from(node, address), 200));
      }));

    test("a proof replayed on the other gains no second budget", () =>
      eachWay(async (one, other) => {
        const first = new Client(one);
        const offer = await first.offer("/members");
        await first.answer(offer);
        assert.equal(await first.served("/members", 41), 40);
        await fleet.store.reaches(passKey("pass", first), PAGES, 40);
        await synced(one, other);
        const second = new Client(other, BROWSER, first.address);
        await second.answer(offer);
        assert.equal(await second.served("/members", 3), 0);
      }));

    test("submissions on one count against the hourly limit on the other", () =>
      eachWay(async (one, other) => {
        const address = privateAddress();
        for (let count = 0; count < POLICY.forms.per_hour; count++) assert.equal(await submit(one, address), 200);
        const total = async () =>
          (await fleet.store.record(addressKey("sender", address))).reduce((sum, { v }) => sum + v, 0);
        await until(async () => (await total()) >= POLICY.forms.per_hour, "the submissions");
        await synced(one, other);
        assert.deepEqual([await submit(other, address), await submit(other, privateAddress())], [403, 200]);
      }));

    test("one look-up of a reputation serves both", () =>
      eachWay(async (one, other) => {
        const address = one === fleet.east ? "45.0.1.1" : "45.0.2.1";
        await from(one, address).send("/");
        await fleet.store.reaches(addressKey("reputation", address), 0, 1);
        await synced(one, other);
        const signals = await signalsOf(from(other, address));
        assert.deepEqual(
          [signals !== "", signals, fleet.provider.asked(address)],
          [true, await signalsOf(from(one, address)), 1],
        );
      }));

    test("a visitor's history follows them", () =>
      eachWay(async (one, other) => {
        const client = await holder(one);
        for (let count = 0; count < 20; count++) assert.equal(await report(client), 200);
        await fleet.store.reaches(passKey("history", client), 0, 21);
        await synced(one, other);
        assert.equal(await report(at(other, client)), 429);
      }));

    test("under a flood of addresses the traffic is bounded, and a ban and a heavy hitter get through", async () => {
      const usage = async () => {
        const info = await fleet.store.command("INFO", "all");
        const read = (pattern) => Number(info.match(pattern)[1]);
        return [read(/cmdstat_evalsha:calls=(\d+)/), read(/total_net_input_bytes:(\d+)/), Date.now()];
      };
      const [before, agent] = [await usage(), new Agent({ keepAlive: true })];
      let [flooded, isOver] = [0, false];
      const flood = async () => {
        while (flooded < FLOOD || !isOver) {
          const headers = { ...BROWSER, "x-forwarded-for": `fd00:${(++flooded).toString(16)}::1` };
          const response = await new Promise((resolve, reject) =>
            get(`${fleet.east.url}/a.png`, { agent, headers }, resolve).on("error", reject),
          );
          await response.toArray();
          assert.equal(response.statusCode, 200);
        }
      };
      const floods = Promise.all(Array.from({ length: 6 }, flood));
      const [banned, heavy] = [privateAddress(), privateAddress()];
      try {
        await until(() => flooded > FLOOD / 3, "a backlog");
        await api(fleet.east, "PUT", `bans?address=${banned}&seconds=600`);
        await from(fleet.east, heavy).served("/", 10);
        await fleet.store.reaches(addressKey("address", heavy), PAGES, 10);
        await until(() => listed(fleet.west, banned), "the ban");
        await synced(fleet.east, fleet.west);
        assert.equal((await from(fleet.west, heavy).send("/")).action, "challenge");
      } finally {
        isOver = true;
        await floods.finally(() => agent.destroy());
      }
      const [calls, bytes, ms] = (await usage()).map((value, index) => value - before[index]);
      // A slow machine only loosens these: a proxy calls at most every 200 ms, with a batch at most.
      assert.ok(calls <= fleet.nodes.length * (ms / 200 + 2), `${calls} calls in ${ms} ms`);
      assert.ok(bytes <= calls * BATCH * 400, `${bytes} bytes in ${calls} calls`);
    });

    test("every key has the version, and an expiry unless it holds a permanent entry", async () => {
      await api(fleet.east, "PUT", `bans?address=${privateAddress()}`);
      await synced(fleet.east, fleet.west);
      await assertKeysExpire(fleet);
    });
  },
  () => ({ isDirect: true }),
);
