/** Configuration, as each host hands it over. */
import assert from "node:assert/strict";
import { Client } from "../support/client.mjs";
import { forEachHost, startStack } from "../support/stack.mjs";

const [OLD, NEW] = ["old", "new"].map((word) => word.repeat(12));

async function using(starting, run) {
  const stack = await starting;
  try {
    return await run(stack);
  } finally {
    await stack.stop();
  }
}

forEachHost("loading", (test, host) => {
  test("a misspelt key is refused, with its path and the nearest name", async () => {
    const starting = startStack(host, { routes: [{ path_prefix: "/", mdoe: "gate" }] });
    await assert.rejects(starting, /routes\[0\]\.mdoe: unknown key; did you mean `mode`\?/);
  });

  test("a short secret is refused, and not logged", async () => {
    const starting = startStack(host, {}, { env: { STILE_SECRET: "hunter2" } });
    await assert.rejects(starting, ({ message }) => /secret: too short/.test(message) && !message.includes("hunter2"));
  });

  test("a large policy with a BOM loads from the environment", async () => {
    const deny = Array.from({ length: 1000 }, (_, index) => `127.7.${index >> 8}.${index & 255}`);
    const env = { STILE_POLICY: `\ufeff${JSON.stringify({ secret: OLD, deny })}` };
    await using(startStack(host, '\ufeff{"env": "STILE_POLICY"}', { env }), async (stack) => {
      assert.equal((await new Client(stack, undefined, "127.7.3.3").send("/")).action, "block");
    });
  });

  test("a pass outlives a restart and a rotation of the secret", async () => {
    const gate = { mode: "gate", challenge: { difficulty: 8 } };
    const client = new Client();
    const visit = (settings, run) =>
      using(startStack(host, { ...gate, ...settings }), (stack) => run(Object.assign(client, { stack })));
    await visit({ secret: OLD }, () => client.earn("/"));
    await visit({ secret: NEW, previous_secrets: [OLD] }, async () => assert.equal(await client.served("/", 1), 1));
    await visit({ secret: NEW }, async () => assert.equal(await client.served("/", 1), 1));
  });
});
