/** A shared value whose length one worker changes while another reads it. Only nginx reads outside its lock. */
import assert from "node:assert/strict";
import { Agent, request } from "node:http";
import { ADMIN, api, BEARER } from "../support/admin.mjs";
import { onEachHost } from "../support/stack.mjs";

const CONNECTIONS = 32;
const WRITES_EACH = 2000;

/** The lengths differ by more than the allocator rounds up. */
const NOTES = ["a", "b".repeat(100)];

onEachHost(
  "workers that rewrite one value",
  { admin: ADMIN },
  (test, stack) => {
    test("every write is answered, and the value stays whole", async (t) => {
      const agent = new Agent({ keepAlive: true });
      t.after(() => agent.destroy());
      const ban = (note) =>
        new Promise((resolve, reject) => {
          const path = `/.stile/admin/api/bans?address=192.0.2.1&note=${note}`;
          const options = { host: "127.0.0.1", port: stack.port, method: "PUT", headers: BEARER, path, agent };
          request(options, (response) => resolve(response.resume().statusCode))
            .on("error", reject)
            .end();
        });
      const connection = async (_, first) => {
        for (let write = 0; write < WRITES_EACH; write++) assert.equal(await ban(NOTES[(first + write) % 2]), 200);
      };
      await Promise.all(Array.from({ length: CONNECTIONS }, connection));

      const { bans } = await api(stack, "GET", "bans");
      assert.equal(bans.length, 1);
      assert.ok(NOTES.includes(bans[0].note), bans[0].note);
    });
  },
  { only: "nginx", workers: 2 },
);
