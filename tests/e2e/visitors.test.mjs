/** Ordinary browsers with nothing driving them, under the default policy's gate. */
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, before } from "node:test";
import {
  openChromium,
  openFirefox,
  QUIET_CHROMIUM,
  startDisplay,
  startWithProfile,
  which,
} from "../support/browsers.mjs";
import { total } from "../support/client.mjs";
import { nextTick, onEachHost, until } from "../support/stack.mjs";

let display;
before(async () => {
  display = await startDisplay();
});
after(() => display.stop());

onEachHost("unaided visitors", { mode: "gate", log: { decisions: "all" } }, (test, stack) => {
  for (const [name, open] of Object.entries({
    Chromium: openChromium,
    Firefox: openFirefox,
    "Firefox-resistFingerprinting": (display, url) =>
      openFirefox(display, url, { "privacy.resistFingerprinting": true }),
  })) {
    test(`${name} gets through the gate`, async (t) => {
      t.after(open(display, `${stack.url}/${name}`));
      const { headers } = await until(() => stack.origin.find(`/${name}`), name);
      assert.equal(headers["x-stile-verdict"], "browser");
    });
  }

  test("with cookies off there is one message and no loop", async (t) => {
    let command;
    const withoutCookies = (profile) => {
      mkdirSync(join(profile, "Default"));
      writeFileSync(
        join(profile, "Default/Preferences"),
        JSON.stringify({ profile: { default_content_setting_values: { cookies: 2 } } }),
      );
      command = [which("chromium"), ...QUIET_CHROMIUM, `--user-data-dir=${profile}`];
      return [...command, `${stack.url}/no-cookies`];
    };
    t.after(startWithProfile(display.env, withoutCookies));
    const messages = (count) => until(() => display.countWindows("Cookies are turned off") >= count, "the message");
    await messages(1);
    // While a second window goes through the whole challenge, the first has time for another round.
    t.after(startWithProfile(display.env, () => [...command, "--new-window", `${stack.url}/second-window`]));
    await messages(2);
    await nextTick(stack);
    assert.equal(stack.events().filter(({ path }) => path === "/no-cookies").length, 1);
  });

  test("Lynx gets through by the sum", async (t) => {
    // `script` gives it the terminal that it needs.
    const lynx = spawn("script", ["-qfc", `lynx -accept_all_cookies -noreferer ${stack.url}/text?a=1`, "/dev/null"], {
      env: { ...process.env, TERM: "vt100" },
    });
    t.after(() => lynx.kill());
    let screen = "";
    lynx.stdout.on("data", (data) => (screen += data));
    await until(() => /\d+ \+ \d+\?/.test(screen) && screen.includes("Reference"), "the sum");
    lynx.stdin.write(`${total(screen)}\t\r`);
    const { headers } = await until(() => stack.origin.find("/text?a=1"), "Lynx");
    assert.equal(headers["x-stile-verdict"], "unverified");
  });
});
