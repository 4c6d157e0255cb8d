/** `make demo-fleet`: the demo site behind two Envoys that share a Redis. PORT chooses the first port. */
import { withWebdisAt } from "../../scripts/hosts/envoy.mjs";
import { startFleet } from "../../scripts/hosts/fleet.mjs";
import { runDemo } from "./demo.mjs";

/** @type {import("./demo.mjs").Demo["guide"]} */
const guide = ([east, west], password) => `
Two Envoys act as one, through Redis: east at ${east}/ and west at ${west}/

Either dashboard shows both, with the password ${password}
  ${east}/.stile/admin
  ${west}/.stile/admin

A pass from one is good on the other:
  ${east}/members   passes the invisible check first
  ${west}/members   then goes straight through

So is a ban. Ban 127.0.0.1 on east's dashboard and reload ${west}/, then lift it on west's.

Both refuse curl, which says that it is a program, and count it into the same totals:
  curl -i ${east}/
  curl -i ${west}/
`;

await runDemo(async () => {
  const { webdis, password } = await startFleet();
  const proxies = ["east", "west"].map((node) => ({
    label: `${node} `,
    settings: { fleet: { upstream: "webdis", password: { env: "WEBDIS_PASSWORD" }, node } },
    env: { WEBDIS_PASSWORD: password },
    adjust: withWebdisAt(webdis.port),
  }));
  return { proxies, guide };
});
