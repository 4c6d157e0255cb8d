/** Which client address a request is attributed to. */
import assert from "node:assert/strict";
import { networkInterfaces } from "node:os";
import { it } from "node:test";
import { BROWSER, Client, CURL } from "../support/client.mjs";
import { onEachHost } from "../support/stack.mjs";

const PROXY = "127.0.0.1";

/** The address in the log line of a request that is blocked. */
async function loggedAddress(stack, from, headers = {}) {
  const reference = (await new Client(stack, CURL, from).send("/", headers)).headers["x-stile-reference"];
  return (await stack.event((line) => line.reference === reference)).address;
}

const PROXIED = {
  trusted_proxies: [PROXY, "127.5.0.0/16"],
  client_address_header: "CF-Connecting-IP",
  challenge: { difficulty: 8 },
};

onEachHost("behind a proxy", PROXIED, (test, stack) => {
  const via = (address) => new Client(stack, { ...BROWSER, "x-forwarded-for": address }, PROXY);

  test("X-Forwarded-For is read from the right", async () => {
    const chain = { "x-forwarded-for": ["203.0.113.9", "::ffff:192.0.2.1, 127.5.0.2"] };
    assert.equal(await loggedAddress(stack, PROXY, chain), "192.0.2.1");
  });

  test("the upstream gets the whole chain", async () => {
    // The service takes a trusted peer on loopback for the site's own web server, which is no hop.
    const chain = stack.host === "service" ? /^192\.0\.2\.3$/ : /^192\.0\.2\.3, ?127\.0\.0\.1$/;
    assert.match((await via("192.0.2.3").told("/"))["x-forwarded-for"], chain);
  });

  test("a named header is believed from a trusted proxy", async () => {
    assert.equal(await loggedAddress(stack, PROXY, { "cf-connecting-ip": "2001:db8::7" }), "2001:db8::7");
  });

  test("a client's own forwarding headers count for nothing, and warn once", async () => {
    for (let round = 0; round < 8; round++) {
      const forged = { "x-forwarded-for": `192.0.2.${round}, ${PROXY}`, "cf-connecting-ip": "192.0.2.2" };
      assert.equal(await loggedAddress(stack, "127.6.0.1", forged), "127.6.0.1");
    }
    assert.equal(stack.events().filter(({ event }) => event === "untrusted-proxy").length, 1);
  });

  test("an IPv6 /64 has one allowance", async () => {
    let served = 0;
    for (let host = 1; host <= 14; host++) served += await via(`2001:db8:1:1::${host}`).served("/", 1);
    assert.equal(served, 10);
    assert.equal(await via("2001:db8:1:2::1").served("/", 1), 1);
  });

  test("a challenge in progress and a pass both survive a change of address", async () => {
    const phone = via("198.51.100.1");
    await phone.served("/", 10);
    await phone.answer(await phone.offer("/"), { "x-forwarded-for": "203.0.113.1" });
    assert.equal((await phone.told("/", { "x-forwarded-for": "2001:db8:9::1" }))["x-stile-verdict"], "browser");
  });
});

if (
  Object.values(networkInterfaces())
    .flat()
    .some(({ address }) => address === "::1")
) {
  for (const [address, from] of [
    ["::1", "::1"],
    ["::ffff:127.0.0.1", "127.6.0.2"],
  ]) {
    const cases = (test, stack) =>
      test(`the peer is ${from}`, async () => assert.equal(await loggedAddress(stack, from), from));
    onEachHost(`listening on ${address}`, {}, cases, { address });
  }
} else {
  it("IPv6 and mapped peers", { skip: "this machine has no IPv6 loopback" });
}
