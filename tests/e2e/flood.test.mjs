/** Enough addresses to overflow buckets of the address table, on a real host. */
import assert from "node:assert/strict";
import { Agent, get } from "node:http";
import { BROWSER } from "../support/client.mjs";
import { onEachHost } from "../support/stack.mjs";

/**
 * The table has 16,384 buckets of 12 records, and this many addresses overflow the bucket of about one
 * record in 40. So about 25 of a sample are evicted, and the chance that none is is under 1 in 10^10.
 */
const ADDRESSES = 100_000;
const SAMPLE = 1000;

const POLICY = {
  trusted_proxies: ["127.0.0.1"],
  routes: [{ path_prefix: "/gated", mode: "gate" }],
  surge: { pages: 0 },
  // One request spends an allowance, and no count expires during the case.
  allowance: { pages: 1, requests: 1, window_seconds: 3600 },
  rate_limit: { window_seconds: 3600 },
};

const AS_IMAGE = { ...BROWSER, accept: "image/*", "sec-fetch-mode": "no-cors", "sec-fetch-dest": "image" };
const PAGE = ["/", BROWSER];
const IMAGE = ["/a.png", AS_IMAGE];
const GATED_IMAGE = ["/gated/a.png", AS_IMAGE];

onEachHost("a flood of addresses", POLICY, (test, stack) => {
  test("every request is answered, light records are evicted, and a spent page allowance is remembered", async (t) => {
    const agent = new Agent({ keepAlive: true });
    t.after(() => agent.destroy());

    /** Sends one request from each of `count` addresses in `group`, and counts the answers by action or status. */
    async function send(group, count, [path, headers]) {
      const outcomes = {};
      let next = 0;
      const connection = async () => {
        for (let number = next++; number < count; number = next++) {
          const address = `fd0${group}:${(number >> 16).toString(16)}:${(number & 0xffff).toString(16)}::1`;
          const options = { host: "127.0.0.1", port: stack.port, path, agent };
          const response = await new Promise((resolve, reject) =>
            get({ ...options, headers: { ...headers, "x-forwarded-for": address } }, (response) =>
              response
                .on("error", reject)
                .on("end", () => resolve(response))
                .resume(),
            ).on("error", reject),
          );
          const outcome = response.headers["x-stile-action"] ?? response.statusCode;
          outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
        }
      };
      await Promise.all(Array.from({ length: 16 }, connection));
      return outcomes;
    }

    // A page view makes a record heavy. An image makes it as light as the flood's own.
    const [heavy, light, forwarded, refused] = [1, 2, 3, 4];
    assert.deepEqual(await send(heavy, SAMPLE, PAGE), { 200: SAMPLE });
    assert.deepEqual(await send(light, SAMPLE, IMAGE), { 200: SAMPLE });

    // A refusal takes a record too, at a fraction of the cost.
    assert.deepEqual(await send(forwarded, ADDRESSES * 0.2, IMAGE), { 200: ADDRESSES * 0.2 });
    assert.deepEqual(await send(refused, ADDRESSES * 0.8, GATED_IMAGE), { challenge: ADDRESSES * 0.8 });

    assert.deepEqual(await send(heavy, SAMPLE, PAGE), { challenge: SAMPLE });
    // Only an address whose record is gone has a new allowance.
    const { 200: evicted = 0, challenge: kept } = await send(light, SAMPLE, IMAGE);
    assert.equal(evicted + kept, SAMPLE);
    assert.ok(evicted > 0 && evicted < SAMPLE / 10, `${evicted} of ${SAMPLE} light records were evicted`);
  });
});
