/** MediaWiki's readers, editors and bots. */
import assert from "node:assert/strict";
import { Client, CURL } from "../support/client.mjs";
import { inBrowser } from "../support/driven.mjs";
import { install } from "./mediawiki.mjs";
import { assertOutOfReach, onApplication, PASSWORD, refusals } from "./support.mjs";

const TEXT = "A stile lets people over a fence.";

onApplication("MediaWiki", install, { presets: ["mediawiki"] }, (test, site) => {
  test(
    "a reader reads, signs up, edits, searches, and compares revisions",
    inBrowser({}, async (tab) => {
      await tab.goto(`${site.url}/index.php?title=Main_Page`);
      await tab.getByRole("link", { name: "Create account" }).click();
      await tab.locator("#wpName2").fill("Grace");
      for (const field of ["#wpPassword2", "#wpRetype"]) await tab.locator(field).fill(PASSWORD);
      await tab.waitForTimeout(3500);
      await tab.locator("#wpCreateaccount").click();
      await tab.getByRole("heading", { name: "Welcome, Grace" }).waitFor();
      await tab.goto(`${site.url}/index.php?title=Main_Page&action=edit`);
      await tab.locator("#wpTextbox1").fill(TEXT);
      await tab.locator("#wpSave").click();
      await tab.locator(".mw-parser-output").getByText(TEXT).waitFor();
      await tab.getByRole("link", { name: "View history" }).click();
      await tab.getByRole("link", { name: "prev" }).first().click();
      await tab.locator(".diff-addedline").getByText("stile").waitFor();
      await tab.locator("#searchInput").fill("fence");
      await tab.keyboard.press("Enter");
      await tab.getByRole("heading", { name: "Search results" }).waitFor();
    }),
  );

  test(
    "a stranger who follows a link to a search gets it",
    inBrowser({}, async (tab) => {
      await tab.goto(`${site.url}/index.php?search=main&fulltext=1`);
      await tab.getByRole("heading", { name: "Search results" }).waitFor();
    }),
  );

  test("a bot signs in and edits through the API, and a reader's feed arrives", async () => {
    const bot = new Client(site, { ...CURL, "user-agent": "Pywikibot/9.0 python-requests/2.32" });
    const jar = new Map();
    const api = async (fields) => {
      const headers = { "content-type": "application/x-www-form-urlencoded", cookie: [...jar.values()].join("; ") };
      const reply = await bot.send(
        "/api.php",
        headers,
        "POST",
        `${new URLSearchParams({ format: "json", ...fields })}`,
      );
      for (const line of reply.headers["set-cookie"] ?? []) jar.set(line.split("=")[0], line.split(";")[0]);
      return JSON.parse(reply.text);
    };
    const token = async (type) => (await api({ action: "query", meta: "tokens", type })).query.tokens[`${type}token`];
    const { login } = await api({
      action: "login",
      lgname: "Ada",
      lgpassword: PASSWORD,
      lgtoken: await token("login"),
    });
    assert.equal(login.result, "Success");
    const { edit } = await api({ action: "edit", title: "Gate", text: TEXT, token: await token("csrf") });
    assert.equal(edit.result, "Success");
    const reader = new Client(site, { ...CURL, "user-agent": "Miniflux/2.2" });
    const { headers } = await reader.send("/index.php?title=Special:RecentChanges&feed=atom");
    const { pathname, search } = new URL(headers.location);
    assert.match((await reader.send(pathname + search)).text, /<title>Gate/);
  });

  test("a scraper gets no history, difference, search or special page", async () => {
    const queries = "title=Gate&action=history title=Gate&diff=cur title=Gate&action=edit search=fence oldid=2";
    const paths = [...queries.split(" ").map((query) => `/index.php?${query}`), "/index.php/Special:RecentChanges"];
    await assertOutOfReach(site, paths, "over a fence");
  });

  test("the people met nothing but the invisible check at a gate", async () => {
    assert.deepEqual(
      (await refusals(site)).filter((line) => !line.startsWith("challenge gate")),
      [],
    );
  });
});
