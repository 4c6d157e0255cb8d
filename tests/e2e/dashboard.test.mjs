/** The dashboard, as an operator uses it, over traffic that really went through the proxy. */
import assert from "node:assert/strict";
import { ADMIN, api, PASSWORD } from "../support/admin.mjs";
import { BROWSER, CHROME, Client, CURL, SUSPECT } from "../support/client.mjs";
import {
  assertAccessibleInBothSchemes,
  atDashboard,
  button,
  choose,
  download,
  eventually,
  find,
  goTo,
  hasRows,
  many,
  refreshUntil,
  rows,
  shows,
  signedIn,
  submitPassword,
  upload,
} from "../support/dashboard.mjs";
import { onEachHost } from "../support/stack.mjs";

const HOSTILE_AGENT = `=1+1,"curl/8 <img src=//outside.test/a onerror=alert(1)></bdi><script>alert(2)</script>${"W".repeat(90)}`;
const HOSTILE_PATH = `/<svg/onload=alert(3)>'${"w".repeat(150)}`;

/** The other worker hears of a change on its next tick. Each request has its own connection, so both are asked. */
function assertAnswered(client, status) {
  const agree = async () =>
    (await many(8, () => client.send(client.headers === CURL ? "/" : "/photo.png"))).every(
      (reply) => reply.status === status,
    );
  return eventually(agree, `${status} from both workers`);
}

/** The last hour's, since a test may run across midnight. */
async function assertTotals(page, expected) {
  const read = (key) => page.locator(`[data-total=${key}] small`).textContent();
  const seen = {};
  const agrees = async () => {
    for (const key of Object.keys(expected)) seen[key] = (await read(key)).replace("Last hour: ", "");
    return JSON.stringify(seen) === JSON.stringify(expected);
  };
  // The comparison says more than a time-out would.
  await refreshUntil(page, agrees, "the totals").catch(() => {});
  assert.deepEqual(seen, expected);
}

onEachHost("the dashboard", { admin: ADMIN }, (test, stack) => {
  const operator = (name, view, visit) => test(name, signedIn(stack, `/.stile/admin#${view}`, visit));

  test(
    "refuses a wrong password, starts empty, and tells a sign-out from an ended session",
    atDashboard(stack, "/.stile/admin", async (page) => {
      await submitPassword(page, "not the pässword");
      await shows(page, "That is not the password.");
      await assertAccessibleInBothSchemes(page);
      await submitPassword(page, PASSWORD);
      await shows(page, "No requests in this period.");
      await goTo(page, "Decisions");
      await shows(page, "No decisions yet.");
      await goTo(page, "Bans");
      await shows(page, "No address is banned or allowed.");

      await button(page, "Sign out").click();
      await shows(page, "You have signed out.");
      await submitPassword(page, PASSWORD);
      await shows(page, /^Updated/);
      await page.context().clearCookies();
      await button(page, "Refresh").click();
      await shows(page, "Your session has ended.");
    }),
  );

  operator(
    "folds its warnings away on the overview, and remembers that they were dismissed",
    "overview",
    async (page) => {
      await page.getByText("The policy has 1 warning").click();
      await shows(page.locator(".warnings .mono"), /^stile lists update$/);
      await goTo(page, "Bans");
      await page.locator(".warnings").waitFor({ state: "detached" });
      await goTo(page, "Overview");
      await button(page, "Dismiss").click();
      await page.reload();
      await shows(page, /^Updated/);
      assert.equal(await page.locator(".warnings").count(), 0);
    },
  );

  operator("adds up both workers' traffic, and filters, pages and exports it", "overview", async (page) => {
    await many(28, () => new Client(stack).send("/"));
    await many(12, () => new Client(stack, SUSPECT).send("/login"));
    const bots = await many(60, () => new Client(stack, CURL));
    await Promise.all(bots.map((bot, index) => bot.send(`/item/${index}`)));
    await assertTotals(page, {
      attempts: "100",
      challenged: "12",
      blocked: "60",
      detection_rate: "60%",
      visitors: "0",
    });
    await shows(page, "Blocked 60");
    await shows(page, "declared-bot");
    await page.getByRole("img", { name: "Scores 90 to 100: 60" }).locator(".bot").waitFor();
    await shows(page.locator("[data-total=visitors]"), "Browsers that passed the check");
    assert.equal(await page.getByText("What would have happened").count(), 0);
    await page.getByRole("slider").press("Home");
    await shows(page, "Blocked 0");

    await goTo(page, "Decisions");
    await page.getByLabel("Verdict").selectOption("bot");
    await shows(page, "60 decisions · page 1 of 2");
    await hasRows(page, 50);
    await button(page, "Next").click();
    await hasRows(page, 10);
    const csv = String(await download(page, "Export CSV"));
    assert.equal(csv.trim().split("\n").length, 61);
    assert.equal(String(await download(page, "Export JSON")).match(/"reference"/g).length, 60);

    await button(page, "Clear").click();
    await page.getByLabel("Outcome").selectOption("challenge");
    await hasRows(page, 12);
    await find(page, "Address", bots[7].address, 1);
    await shows(rows(page), "GET /item/7");
  });

  operator("finds a reference, explains it, and keeps its place through a refresh", "decisions", async (page) => {
    const client = new Client(stack, SUSPECT);
    const reference = (await client.send("/basket")).headers["x-stile-reference"];
    await page.clock.install();
    await find(page, "Reference", reference, 1);
    const opener = rows(page).getByRole("button");
    await opener.press("Enter");
    const detail = page.getByRole("dialog", { name: reference });
    for (const text of [client.address, CHROME, "GET /basket", "hints-mismatch", "+35", "Client hints name another"])
      await shows(detail, text);

    const before = await page.locator("#updated").textContent();
    await page.clock.fastForward(30_000);
    await eventually(async () => (await page.locator("#updated").textContent()) !== before, "the timed refresh");
    assert.equal(await detail.locator(":focus").textContent(), "Close");
    await page.keyboard.press("Escape");
    await opener.and(page.locator(":focus")).waitFor();
    assert.equal(await page.getByRole("textbox", { name: "Reference" }).inputValue(), reference);

    await page.route("**/api/overview*", (route) => route.abort(), { times: 1 });
    await button(page, "Refresh").click();
    await shows(page.getByRole("alert"), "Could not refresh.");
    await hasRows(page, 1);
    await button(page, "Refresh").click();
    await page.getByText("Could not refresh.").waitFor({ state: "detached" });
  });

  operator("bans, unbans and allows, and each takes effect", "decisions", async (page) => {
    const { address } = new Client(stack);
    const [person, script] = [BROWSER, CURL].map((headers) => new Client(stack, headers, address));
    await script.send("/");
    await find(page, "Address", address, 1);
    await rows(page).click();
    const detail = page.getByRole("dialog");
    await button(detail, "Ban").click();
    await shows(detail, `Banned ${address} for 1 day.`);
    await assertAnswered(person, 403);
    await button(detail, "Unban").click();
    await shows(detail, "Not on the ban list.");
    await assertAnswered(person, 200);
    await button(detail, "Close").click();

    await goTo(page, "Bans");
    const form = page.getByRole("form", { name: "Ban or allow an address" });
    await form.getByLabel("Address").fill("nonsense");
    await button(form, "Save").click();
    await page.locator(".outcome.error").waitFor();
    await form.getByLabel("Address").fill(address);
    await form.getByLabel("Action").selectOption("allow");
    await form.getByLabel("Note").fill("Zoë's <b>monitor</b> & 1+1");
    await button(form, "Save").click();
    await shows(rows(page), "Zoë's <b>monitor</b> & 1+1");
    await assertAnswered(script, 200);
    await button(page, `Remove ${address}`).click();
    await hasRows(page, 0);
    await assertAnswered(script, 403);
  });

  operator(
    "imports a text file in pieces, names its bad lines, and takes its own export back",
    "bans",
    async (page) => {
      const client = new Client(stack);
      const addresses = await many(250, (index) => `198.51.100.${index}`);
      const lines = [
        "\ufeff# From Notepad",
        "",
        ...addresses,
        "300.1.1.1",
        `${client.address} # a scraper`,
        "2001:db8::1",
      ];
      await upload(page, Buffer.from(lines.join("\r\n"), "utf16le"));
      await shows(page, "Imported 252 addresses. 1 could not be imported:");
      await shows(page, "Line 253 (300.1.1.1)");
      await shows(page, "252 addresses · page 1 of 6");
      await assertAnswered(client, 403);
      await page.getByLabel("Search").fill("2001:db8::/64");
      await hasRows(page, 1);

      const exported = await download(page, "Export");
      await api(stack, "DELETE", `bans?address=${client.address}`);
      await assertAnswered(client, 200);
      await upload(page, exported);
      await shows(page, /^Imported 252 addresses\.$/);
      await assertAnswered(client, 403);

      const sheet = await many(400, (index) => `"2027-01-15","45.0.${index >> 8}.${index & 255}"`);
      await upload(page, Buffer.from(['"first_seen","ip"', ...sheet].join("\n")));
      await shows(page, /^Imported 400 addresses\.$/);
      await upload(page, Buffer.from((await many(500, (index) => `45.1.${index >> 8}.${index & 255}`)).join("; ")));
      await shows(page, /^Imported 500 addresses\.$/);
      await upload(
        page,
        Buffer.from(
          JSON.stringify({ data: await many(300, (index) => ({ ip: `45.2.${index >> 8}.${index & 255}` })) }),
        ),
      );
      await shows(page, /^Imported 300 addresses\.$/);

      await choose(page, Buffer.from('{"version": 2, "bans": [{"address": "192.0.2.1"}]}'));
      await shows(page.locator(".outcome.error"), /version/i);
    },
  );

  operator("keeps hostile text as text, and is accessible on a phone and in the dark", "decisions", async (page) => {
    const client = new Client(stack, { "user-agent": HOSTILE_AGENT });
    // Often enough to be among the top paths.
    const replies = await many(3, () => client.send(HOSTILE_PATH));
    const assertHarmless = async (scope) => {
      // The service encodes a path's angle brackets as it reads the request.
      const path = stack.host === "service" ? HOSTILE_PATH.replace(/[<>]/g, encodeURIComponent) : HOSTILE_PATH;
      for (const text of [HOSTILE_AGENT, path]) await shows(scope.locator("bdi"), text);
      assert.equal(await page.locator("main img, dialog img, bdi *").count(), 0);
      await assertAccessibleInBothSchemes(page);
    };
    await find(page, "Reference", replies[0].headers["x-stile-reference"], 1);
    await assertHarmless(rows(page));
    assert.doesNotMatch(String(await download(page, "Export CSV")), /(^|,)"?=1\+1/m);
    await rows(page).getByRole("button").click();
    await assertHarmless(page.getByRole("dialog"));
    await page.keyboard.press("Escape");
    await goTo(page, "Overview");
    await assertHarmless(page);

    await api(stack, "PUT", `bans?address=${client.address}&action=ban&note=hostile`);
    await goTo(page, "Bans");
    await page.getByLabel("Search").fill("hostile");
    await hasRows(page, 1);
    await assertAccessibleInBothSchemes(page);
  });
});

// The route keeps the harness's own start-up checks out of the totals.
const OBSERVING = {
  admin: ADMIN,
  mode: "observe",
  url_prefix: "/guard/",
  routes: [{ path_prefix: "/.stile/", mode: "off" }],
};

onEachHost("the dashboard in observe", OBSERVING, (test, stack) => {
  test(
    "shows what would have happened, under another prefix and with a trailing slash",
    signedIn(stack, "/guard/admin/", async (page) => {
      await many(5, () => new Client(stack, CURL).send("/"));
      await many(2, () => new Client(stack, SUSPECT).send("/"));
      await assertTotals(page, { attempts: "7", blocked: "0", would_block: "5", would_challenge: "2" });
      await shows(page, "Would refuse 7");
      await goTo(page, "Decisions");
      await hasRows(page, 7);
      assert.equal(await rows(page).getByText("Would block").count(), 5);
    }),
  );
});
