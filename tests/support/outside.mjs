/** A proxy whose policy names stand-ins for outside services. */
import { after, before } from "node:test";
import { forEachHost, nextTick, startStack, until } from "./stack.mjs";
import { startStandIn } from "./stand-in.mjs";

/** The cases poll with page views, which must not earn a challenge of their own. */
const BASE_POLICY = {
  trusted_proxies: ["127.0.0.0/8"],
  allowance: { pages: 50_000, requests: 50_000 },
  rate_limit: { requests: 50_000 },
  surge: { pages: 0 },
};

/**
 * Like `onEachHost`. `prepare` starts the stand-ins and returns `{ policy, env, standIns }`. All that
 * it returns is put on the stack.
 *
 * The policy also gets a list that is downloaded every second, as a heartbeat. A case that expects no
 * call waits for `stack.heartbeats(count)`: a call that was due earlier would have come by then.
 */
export function withStandIns(title, prepare, cases) {
  forEachHost(title, (test, host, skip) => {
    const stack = { host };
    if (!skip) {
      let heartbeat;
      before(async () => {
        heartbeat = await startStandIn(() => [200, "198.51.100.0/24"]);
        const { policy, env } = Object.assign(stack, await prepare());
        const lists = { ...policy.lists, heartbeat: { url: heartbeat.url, refresh_seconds: 1 } };
        Object.assign(stack, await startStack(host, { ...BASE_POLICY, ...policy, lists }, { env }));
      });
      after(async () => {
        await stack.stop?.();
        for (const { stop } of [heartbeat, ...(stack.standIns ?? [])]) stop();
      });
      stack.heartbeats = async (count) => {
        await nextTick(stack);
        const wanted = heartbeat.calls.length + count;
        await until(() => heartbeat.calls.length >= wanted, "the heartbeat");
      };
    }
    cases(test, stack);
  });
}
