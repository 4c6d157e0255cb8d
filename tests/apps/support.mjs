/** Running a real application behind Stile, and what is asked of each one. */
import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { rmSync } from "node:fs";
import { after, before } from "node:test";
import { promisify } from "node:util";
import { freePort, scratchFolder } from "../../scripts/hosts/process.mjs";
import { BROWSER, Client, CURL } from "../support/client.mjs";
import { STILE } from "../support/paths.mjs";
import { forEachHost, nextTick, startStack, until } from "../support/stack.mjs";

export const PASSWORD = "a long password for the trial";

/** It does not block, since the recording upstream and the proxy's log are served by this process. */
export const run = async (program, args, options) => (await promisify(execFile)(program, args, options)).stdout;

/** The test's browser is driven, so the signals that would say so are off. Those on agents and forms stay on. */
async function scoringForADrivenBrowser() {
  const catalogue = JSON.parse(await run(STILE, ["signals", "--json"]));
  const silenced = catalogue.filter(({ group }) => !["agent", "rate", "form", "fields"].includes(group));
  return { signals: Object.fromEntries(silenced.map(({ id }) => [id, 0])) };
}

/** One installation, in a folder of its own. Its programs end, and the folder goes, with the tests. */
export class Installation {
  folder = scratchFolder();
  #endings = [];

  start(program, args, options = {}) {
    const child = spawn(program, args, { cwd: this.folder, stdio: "ignore", detached: true, ...options });
    this.atEnd(() => child.exitCode === null && process.kill(-child.pid, "SIGKILL"));
  }

  /** Starts the command that `command(port)` gives, and resolves to the port once it answers. */
  async serve(command, options) {
    const port = await freePort();
    const [program, ...args] = command(port);
    this.start(program, args, options);
    await until(() => fetch(`http://127.0.0.1:${port}/`, { redirect: "manual" }).catch(() => false), program);
    return port;
  }

  atEnd(action) {
    this.#endings.push(action);
  }

  remove() {
    for (const end of this.#endings) end();
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 10 });
  }
}

/** Declares `cases` on each host, each time in front of a new installation. `install` resolves to its port. */
export function onApplication(title, install, settings, cases) {
  forEachHost(title, (test, host, skip) => {
    const site = {};
    if (!skip) {
      before(async () => {
        site.installation = new Installation();
        const policy = { scoring: await scoringForADrivenBrowser(), challenge: { judge_press: false }, ...settings };
        Object.assign(site, await startStack(host, policy, { upstreamPort: await install(site.installation) }));
      });
      after(async () => {
        await site.stop?.();
        site.installation.remove();
      });
    }
    cases(test, site);
  });
}

/** The refusals that the test's browser and the application itself have met, as `action reason path`. */
export async function refusals(site) {
  await nextTick(site);
  return site
    .events()
    .filter(({ event, action, address }) => event === "decision" && action !== "forward" && address === "127.0.0.1")
    .map(({ action, reason, path }) => `${action} ${reason} ${path}`);
}

/** No program gets `secret` from these paths, whatever it calls itself. */
export async function assertOutOfReach(site, paths, secret) {
  const agents = ["git/2.47.0", "WordPress/6.6; https://a.example", "Miniflux/2.2", "VLC/3.0.20 LibVLC/3.0.20"];
  const claims = [BROWSER, CURL, ...agents.map((agent) => ({ ...CURL, "user-agent": agent }))];
  for (const path of paths) {
    for (const headers of claims) {
      const { status, text } = await new Client(site, headers).send(path);
      assert.ok(!text.includes(secret), `${headers["user-agent"]} read ${path}, with ${status}`);
      assert.equal(status, 403, `${headers["user-agent"]} at ${path}`);
    }
  }
}
