/** `make frameworks`: Remix and Next.js hydrate behind Stile, and their forms survive a challenge. */
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { join } from "node:path";
import { after, before } from "node:test";
import { freePort, ROOT } from "../../scripts/hosts/process.mjs";
import { DRIVEN, losePass, press, watchErrors } from "../support/apps.mjs";
import { inBrowser } from "../support/driven.mjs";
import { freshId } from "../support/forms.mjs";
import { forEachHost, startStack, until } from "../support/stack.mjs";

const POLICY = {
  ...DRIVEN,
  mode: "gate",
  scoring: { defaults: false, signals: { "stamp-missing": 40 } },
  routes: [
    { path_prefix: "/unseen", form: { min_seconds: 0 } },
    { path_prefix: "/dialog", methods: ["POST"], require: "human", form: { min_seconds: 0 } },
  ],
};

const APPS = {
  "Remix 2 with React 18": { folder: "remix", build: "remix vite:build", serve: "remix-serve build/server/index.js" },
  "Next.js": { folder: "next", build: "next build", serve: "next start --hostname 127.0.0.1" },
  "next dev": { folder: "next", serve: "next dev --hostname 127.0.0.1" },
};

/** Resolves to the application's port. It runs until the tests end. */
async function start({ folder, build, serve }, onEnd) {
  const port = await freePort();
  const env = { ...process.env, NEXT_TELEMETRY_DISABLED: "1", HOST: "127.0.0.1", PORT: port };
  const options = { cwd: join(ROOT, "tests/frameworks", folder), env, stdio: ["ignore", "ignore", "inherit"] };
  if (build) execFileSync("npx", ["--no", "--", ...build.split(" ")], options);
  const server = spawn("npx", ["--no", "--", ...serve.split(" ")], { ...options, detached: true });
  onEnd(() => process.kill(-server.pid));
  await until(() => fetch(`http://127.0.0.1:${port}/unseen`).catch(() => false), serve);
  return port;
}

const endings = [];
after(() => {
  for (const end of endings) end();
});

for (const [name, app] of Object.entries(APPS)) {
  let starting;
  forEachHost(name, (test, host, skip) => {
    let stack;
    if (!skip) {
      before(async () => {
        starting ??= start(app, (end) => endings.push(end));
        stack = await startStack(host, POLICY, { upstreamPort: await starting });
      });
      after(() => stack?.stop());
    }
    for (const way of ["unseen", "dialog"]) {
      test(
        `it hydrates, and its form goes through once (${way})`,
        inBrowser({}, async (tab) => {
          const [errors, note] = [await watchErrors(tab), freshId()];
          await tab.goto(`${stack.url}/${way}`);
          await tab.getByLabel("Note").fill(note);
          await tab.getByRole("button", { name: "Send", disabled: false }).waitFor();
          await losePass(tab);
          const refusal = tab.waitForResponse((response) => response.status() === 403);
          await tab.getByRole("button", { name: "Send" }).click();
          await refusal;
          if (way === "dialog") await press(tab);
          assert.equal(await tab.getByText("Saved").textContent(), `Saved ${note} 1 time, signals: none.`);
          assert.deepEqual(errors, []);
        }),
      );
    }
  });
}
