/** `make demo`: the demo site behind real Envoy, until Ctrl-C. PORT chooses the port. */
import { runDemo } from "./demo.mjs";

/** @type {import("./demo.mjs").Demo["guide"]} */
const guide = ([url], password) => `
Stile is running in Envoy at ${url}/

In a browser:
  ${url}/          goes straight through
  ${url}/article   has an ad that loads only for people
  ${url}/result    shows what Stile made of your browser
  ${url}/offer     has a protected link: click at once, or look around first
  ${url}/book      has a protected form
  ${url}/members   passes the invisible check first
  ${url}/confirm   asks for one click

In a terminal:
  curl -i ${url}/             403: it says that it is a program
  curl -i ${url}/robots.txt   200: always open
  curl -d name=x ${url}/book  403, as JSON
  curl ${url}/api/whoami      200: this route only observes, and shows what the upstream is told
  lynx ${url}/members         a sum, with no JavaScript

The dashboard:
  ${url}/.stile/admin   password: ${password}
`;

await runDemo(() => ({ proxies: [{}], guide }));
