/** A page finds nothing of Stile's in its document, its downloads or its console. */
import assert from "node:assert/strict";
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createElement } from "react";
import { renderToString } from "react-dom/server";
import { bundle, DRIVEN, page, serve, watchErrors } from "../support/apps.mjs";
import { openFirefox, startDisplay } from "../support/browsers.mjs";
import { arrived, inBrowser } from "../support/driven.mjs";
import { arrivals, freshId } from "../support/forms.mjs";
import { onEachHost, until } from "../support/stack.mjs";

const POLICY = {
  ...DRIVEN,
  scoring: { defaults: false, signals: { "stamp-missing": 100, honeypot: 100 } },
  allowance: { pages: 1000 },
  trap: { link: true },
  routes: [{ path_prefix: "/book", form: { min_seconds: 0 } }],
};

/** A whole document, as Remix renders one. The theme is set apart from React, so a failed hydration loses it. */
const app = (h, action) =>
  h(
    "html",
    { lang: "en", suppressHydrationWarning: true },
    h("head", null, h("title", null, "App"), h("link", { rel: "icon", href: "data:," })),
    h(
      "body",
      null,
      h(
        "form",
        { method: "post", action },
        h("input", { name: "note", "aria-label": "Note" }),
        h("button", null, "Send"),
      ),
      h("script", { src: "/hydrate.js" }),
    ),
  );

const HYDRATE = `
  import { createElement } from "react";
  import { hydrateRoot } from "react-dom/client";
  document.documentElement.className = "dark";
  window.hydrate = () => hydrateRoot(document, (${app})(createElement, "/book?" + location.search.slice(6)));
  if (location.search.startsWith("?soon")) hydrate();`;

const EXPORT = "<!doctype html><html><head><title>Export</title></head><body>Saved as it is.</body></html>";

const routes = {
  "/react": (request, response) => {
    const markup = renderToString(app(createElement, `/book?${request.url.split("=")[1]}`));
    serve("text/html", `<!doctype html>${markup}`)(request, response);
  },
  "/hydrate.js": bundle(HYDRATE),
  "/legacy": (request, response) =>
    page(
      `<form method="post" action="/book?${request.url.split("?")[1]}"><button>Send</button></form><script src="/legacy.js"></script>`,
    )(request, response),
  "/legacy.js": serve(
    "text/javascript",
    `document.querySelector("button").onclick = (event) => {
      event.preventDefault();
      const { action, elements } = event.target.form;
      fetch(action, { method: "POST", body: new URLSearchParams(Array.from(elements, ({ name, value }) => [name, value])) });
    }`,
  ),
  "/files": page(`<a href="/export.html" download>Export</a>
    <script>if (location.search) addEventListener("stile:verdict", () => document.links[0].click(), { once: true })</script>`),
  "/export.html": serve("text/html", EXPORT),
};

function cases(test, stack) {
  for (const when of ["soon", "late"]) {
    test(
      `React hydrates the whole document ${when}, and its form still carries both fields`,
      inBrowser({}, async (tab) => {
        const [errors, id] = [await watchErrors(tab), freshId()];
        await tab.goto(`${stack.url}/react?${when}=${id}`);
        await tab.waitForFunction(() => window.checked);
        await tab.getByLabel("Note").fill("kept");
        if (when === "late") {
          assert.doesNotMatch(await tab.content(), /stile|template/);
          await tab.evaluate(() => void hydrate());
        }
        await tab.waitForFunction(() => Object.keys(document.documentElement).some((key) => key.startsWith("__react")));
        assert.deepEqual([errors, await tab.locator("html").getAttribute("class")], [[], "dark"]);
        await tab.getByRole("button").click();
        await arrived(tab);
        assert.match(`${arrivals(stack, id)[0].body}`, /^note=kept&remark_\d+=&stile-stamp=[\w-]+$/);
      }),
    );
  }

  test(
    "a script that reads a form's elements itself finds the fields",
    inBrowser({}, async (tab) => {
      const id = freshId();
      await tab.goto(`${stack.url}/legacy?${id}`);
      await tab.getByRole("button").click();
      assert.match(`${(await until(() => arrivals(stack, id)[0], "the submission")).body}`, /stile-stamp=/);
    }),
  );

  test(
    "the probe writes nothing that a console shows, and stile:ready still reaches the page",
    inBrowser({}, async (tab) => {
      const messages = [];
      tab.on("console", (message) => message.type() !== "endGroup" && messages.push(message.text()));
      await tab.addInitScript(() =>
        document.addEventListener("readystatechange", () => (window.heard ??= "too early"), { capture: true }),
      );
      await tab.addInitScript(() => addEventListener("stile:ready", () => (window.heard &&= "in time")));
      await tab.goto(stack.url);
      await tab.waitForFunction(() => Stile.getResult());
      assert.deepEqual([messages, await tab.evaluate("heard")], [[], "in time"]);
    }),
  );

  test(
    "Chromium saves a download unchanged",
    inBrowser({}, async (tab) => {
      await tab.goto(`${stack.url}/files`);
      const detached = () => Object.assign(document.createElement("a"), { href: "/export.html", download: "" }).click();
      const [download] = await Promise.all([tab.waitForEvent("download"), tab.evaluate(detached)]);
      assert.equal(readFileSync(await download.path(), "utf8"), EXPORT);
    }),
  );

  test("Firefox saves a download unchanged", async (t) => {
    const [display, folder] = [await startDisplay(), mkdtempSync(join(tmpdir(), "stile-downloads-"))];
    const preferences = { "browser.download.folderList": 2, "browser.download.dir": folder };
    const close = openFirefox(display, `${stack.url}/files?click`, preferences);
    t.after(async () => {
      await close();
      await display.stop();
      rmSync(folder, { recursive: true });
    });
    const file = join(folder, "export.html");
    assert.equal(await until(() => existsSync(file) && readFileSync(file, "utf8"), "the file"), EXPORT);
  });
}

onEachHost("no trace", POLICY, cases, { routes });
