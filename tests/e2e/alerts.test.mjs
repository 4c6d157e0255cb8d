/** Telegram and a webhook, against local stand-ins. */
import assert from "node:assert/strict";
import { after } from "node:test";
import { BEARER } from "../support/admin.mjs";
import { Client, CURL } from "../support/client.mjs";
import { forEachHost, startStack, until } from "../support/stack.mjs";
import { makeCertificate, startStandIn } from "../support/stand-in.mjs";

const certificate = makeCertificate("localhost");
const posts = (standIn) =>
  standIn.calls.filter(({ method }) => method === "POST").map((call) => ({ ...call, json: JSON.parse(call.body) }));

/** Gives each of `refusals` once, and then accepts. */
async function service(refusals) {
  const accepted = [];
  const standIn = await startStandIn(({ method, body }) => {
    if (method !== "POST") return [404];
    if (refusals.length) return refusals.shift();
    accepted.push(JSON.parse(body));
    return [200, { ok: true, result: { message_id: 7 } }];
  }, certificate);
  after(standIn.stop);
  return { ...standIn, accepted };
}

forEachHost("alerts", (test, host) => {
  test("every event reaches its channel once, in digests, through a 429 and a 500", async () => {
    const telegram = await service([[429, { ok: false, error_code: 429, parameters: { retry_after: 2 } }]]);
    const webhook = await service([[500]]);
    const alerts = {
      digest_seconds: 3,
      telegram: { url: telegram.url, token: "12:telegram-secret", chat_id: -1001234567890, events: ["bot-detected"] },
      webhook: { url: `${webhook.url}/hook-secret`, token: "bearer-secret" },
    };
    const limits = { rate_limit: { requests: 3 }, surge: { pages: 8, hold_seconds: 1 } };
    const stack = await startStack(host, { alerts, ...limits }, { authority: certificate.file });
    try {
      for (const path of ["admin", "admin/api/overview", "metrics"])
        assert.equal(
          (await new Client(stack, BEARER).send(`/.stile/${path}`)).status,
          404,
          "with no `admin` there is none",
        );
      const hostile = { "user-agent": `${CURL["user-agent"]} <b>@all ${'"'.repeat(400)}` };
      for (let sent = 0; sent < 40; sent++) await new Client(stack, hostile).send("/");
      const told = () =>
        telegram.accepted.reduce((sum, { text }) => sum + Number(text.match(/(\d+) × bot-detected/)[1]), 0);
      await until(() => told() >= 40, "the digests");
      assert.equal(told(), 40);
      assert.ok(telegram.accepted.length < 5);
      for (const { url, json } of posts(telegram)) {
        assert.deepEqual(
          [url, json.chat_id, json.parse_mode],
          ["/bot12:telegram-secret/sendMessage", -1001234567890, undefined],
        );
        assert.ok(json.text.length <= 4096 && json.text.includes("<b>@all"));
      }
      assert.equal((await stack.event(({ channel }) => channel === "telegram")).cause, "told to wait 2 s");

      const offender = new Client(stack);
      await offender.served("/", 10);
      for (let views = 0; views < 8; views++) await new Client(stack).send("/");
      const events = () => webhook.accepted.flatMap(({ events }) => events);
      await until(() => events().some(({ event }) => event === "surge-ends"), "the surge's end");
      assert.deepEqual(
        events()
          .map(({ event, count }) => `${count} ${event}`)
          .sort(),
        ["1 ban", "1 surge-begins", "1 surge-ends"],
      );
      assert.equal(events().find(({ event }) => event === "ban").examples[0].details.address, offender.address);
      assert.equal(posts(webhook)[0].headers.authorization, "Bearer bearer-secret");
      assert.doesNotMatch(stack.lines.join(), /-secret/);
    } finally {
      await stack.stop();
    }
  });
});
