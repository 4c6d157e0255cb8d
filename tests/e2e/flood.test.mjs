/** Many addresses on a real host. That the table stops growing is shown in src/engine/tests/allowance.rs. */
import assert from "node:assert/strict";
import { Agent, get } from "node:http";
import { BROWSER, Client } from "../support/client.mjs";
import { onEachHost } from "../support/stack.mjs";

const ADDRESSES = 20_000;

onEachHost("a flood of addresses", { trusted_proxies: ["127.0.0.1"], surge: { pages: 0 } }, (test, stack) => {
  test("every request is answered, and a spent allowance is remembered", async () => {
    const spender = new Client(stack);
    await spender.served("/", 10);
    const agent = new Agent({ keepAlive: true });
    let next = 0;
    const flood = async () => {
      for (let number = next++; number < ADDRESSES; number = next++) {
        const headers = { ...BROWSER, "x-forwarded-for": `2001:db8:${number.toString(16)}::1` };
        const response = await new Promise((resolve, reject) =>
          get(`${stack.url}/a.png`, { agent, headers }, resolve).on("error", reject),
        );
        await response.toArray();
        assert.equal(response.statusCode, 200);
      }
    };
    await Promise.all(Array.from({ length: 8 }, flood));
    agent.destroy();
    assert.equal((await spender.send("/")).action, "challenge");
  });
});
