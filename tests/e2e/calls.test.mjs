/** The application's own calls survive a challenge, in a driven Chromium. */
import assert from "node:assert/strict";
import { DRIVEN, library, losePass, page, press, serve, watchErrors } from "../support/apps.mjs";
import { assertAccessible, inBrowser } from "../support/driven.mjs";
import { arrivals, freshId } from "../support/forms.mjs";
import { onEachHost, until } from "../support/stack.mjs";

const POLICY = {
  ...DRIVEN,
  mode: "gate",
  credit: { floor: 0 },
  routes: [{ path_prefix: "/guarded", require: "human" }],
};

const whenRead = (answer) => (request, response) => request.resume().on("end", () => answer(request, response));
const redirect = (location) => whenRead((_, response) => response.writeHead(303, { location }).end());
const query = (request) => new URL(request.url, "http://app").searchParams;

/** A page whose form goes to `?to=`. */
const formPage = (script, attributes) => (request, response) =>
  page(
    `<form ${attributes(query(request).get("to"))}><input name="note" aria-label="Note"><button>Send</button></form>`,
    `<script src="${script}"></script>`,
  )(request, response);

const WORKER = `
  oninstall = (event) => event.waitUntil(caches.open("app").then((cache) => cache.add("/shell")).then(skipWaiting));
  onactivate = (event) => event.waitUntil(clients.claim());
  onfetch = (event) => event.respondWith(caches.open("app").then(async (cache) => {
    if (event.request.mode === "navigate") return cache.match("/shell");
    const response = (await cache.match(event.request)) ?? (await fetch(event.request));
    if (response.ok && event.request.method === "GET") cache.put(event.request, response.clone());
    return response;
  }));`;

const routes = {
  "/app": page("<main><h1>App</h1></main>"),
  "/api": whenRead(serve("application/json", '{"ok":true}')),
  "/guarded/api": whenRead(serve("application/json", '{"ok":true}')),
  "/forbidden": (_, response) => response.writeHead(403).end("no"),
  "/order": redirect("/guarded/api"),
  "/turbo.js": library("@hotwired/turbo/dist/turbo.es2017-umd.js"),
  "/htmx2.js": library("htmx.org/dist/htmx.js"),
  "/htmx4.js": library("htmx4/dist/htmx.js"),
  "/turbo": formPage("/turbo.js", (to) => `method="post" action="${to}"`),
  "/htmx2": formPage("/htmx2.js", (to) => `hx-post="${to}"`),
  "/htmx4": formPage("/htmx4.js", (to) => `hx-post="${to}"`),
  "/save": redirect("/saved"),
  "/guarded/save": redirect("/saved"),
  "/saved": page("<h1>Saved</h1>", '<script src="/turbo.js"></script>'),
  "/shell": page('<h1>Shell</h1><script>navigator.serviceWorker.register("/sw.js")</script>'),
  "/sw.js": serve("text/javascript", WORKER),
};

/** Defines `xhr`, which resolves to every event that the request's owner hears, and then its answer. */
function defineXhr() {
  window.xhr = (method, url, body) =>
    new Promise((resolve) => {
      const [request, heard] = [new XMLHttpRequest(), []];
      window.lastRequest = request;
      for (const name of ["readystatechange", "loadstart", "load", "error", "abort"])
        request.addEventListener(name, () => heard.push(`${name} ${request.readyState} ${request.status}`));
      request.onloadend = () => resolve([...new Set(heard), request.response]);
      request.open(method, url);
      request.responseType = "json";
      request.setRequestHeader("x-app", "1");
      request.send(body);
    });
}

/** Opens `path`, drops the pass that it took, and checks afterwards that the page saw no error. */
const withoutPass = (stack, path, run, base = () => stack.url) =>
  inBrowser({}, async (tab, context) => {
    const errors = await watchErrors(tab);
    await tab.addInitScript(defineXhr);
    await tab.goto(base() + (typeof path === "function" ? path() : path));
    await losePass(tab);
    await run(tab, context);
    assert.deepEqual(errors, []);
  });

function cases(test, stack) {
  const inApp = (run) => withoutPass(stack, "/app", run);

  test(
    "calls that wait together pass one unseen challenge, and each arrives once",
    inApp(async (tab) => {
      const [id, proofs] = [freshId(), []];
      tab.on("request", (request) => request.url().endsWith("/verify") && proofs.push(request));
      const statuses = await tab.evaluate((url) => {
        const form = new FormData();
        form.set("a", "form");
        const calls = [
          fetch(url),
          fetch(url, { method: "POST", body: "text" }),
          fetch(new Request(url, { method: "POST", body: "request" })),
          fetch(url, { method: "POST", body: form }),
          xhr("POST", url, "xhr").then(() => lastRequest),
        ];
        form.set("a", "changed");
        return Promise.all(calls).then((answers) => answers.map(({ status }) => status));
      }, `/api?${id}`);
      const bodies = arrivals(stack, id).map(({ body }) => `${body}`.replace(/^--.*\r\n\r\n(\w+).*/s, "$1"));
      assert.deepEqual(
        [statuses, bodies.sort(), proofs.length],
        [Array(5).fill(200), ["form", "request", "text", "xhr"], 1],
      );
    }),
  );

  test(
    "the owner of an XMLHttpRequest hears the same as without a challenge",
    inApp(async (tab) => {
      const id = freshId();
      const send = () => tab.evaluate((url) => xhr("POST", url, "a"), `/api?${id}`);
      const [challenged, plain] = [await send(), await send()];
      assert.deepEqual([challenged, challenged.at(-1)], [plain, { ok: true }]);
      assert.deepEqual(
        arrivals(stack, id).map(({ headers }) => headers["x-app"]),
        ["1", "1"],
      );
    }),
  );

  test(
    "a write whose redirect is challenged is not repeated",
    inApp(async (tab, context) => {
      for (const send of [
        (url) => fetch(url, { method: "POST", body: "a" }).then((answer) => answer.redirected && answer.json()),
        (url) => xhr("POST", url, "a").then((heard) => heard.at(-1)),
      ]) {
        const id = freshId();
        await context.clearCookies();
        const [answer] = await Promise.all([tab.evaluate(send, `/order?${id}`), press(tab)]);
        assert.deepEqual([answer, arrivals(stack, id).length], [{ ok: true }, 1]);
      }
    }),
  );

  test(
    "cancelling gives every call its refusal, and the dialog stays away until the next click",
    inApp(async (tab) => {
      const both = () => Promise.all([fetch("/guarded/api").then(({ status }) => status), xhr("GET", "/guarded/api")]);
      const waiting = tab.evaluate(both);
      await tab.getByRole("dialog").waitFor();
      await assertAccessible(tab);
      await tab.getByRole("button", { name: "Cancel" }).click();
      for (const [status, heard] of [await waiting, await tab.evaluate(both)])
        assert.deepEqual([status, heard.at(-2)], [403, "load 4 403"]);
      await tab.getByRole("heading").click();
      assert.equal((await Promise.all([tab.evaluate(both), press(tab)]))[0][0], 200);
    }),
  );

  test(
    "a call that is aborted while it waits ends as any aborted call, and is not sent",
    inApp(async (tab) => {
      const id = freshId();
      const waiting = tab.evaluate((url) => {
        window.controller = new AbortController();
        const fetched = fetch(url, { method: "POST", body: "a", signal: controller.signal });
        return Promise.all([fetched.catch(({ name }) => name), xhr("POST", url, "a")]);
      }, `/guarded/api?${id}`);
      await tab.getByRole("dialog").waitFor();
      await tab.evaluate(() => [controller.abort(), lastRequest.abort()]);
      const [name, heard] = await waiting;
      await press(tab);
      await tab.waitForFunction(() => Stile.getResult().verdict === "human");
      await tab.evaluate(() => fetch("/api"));
      assert.deepEqual([name, heard.at(-2), arrivals(stack, id)], ["AbortError", "abort 0 0", []]);
    }),
  );

  test(
    "other calls are left as they were",
    inApp(async (tab) => {
      await tab.evaluate(() => fetch("/api"));
      const found = await tab.evaluate(async () => {
        const blocking = new XMLHttpRequest();
        blocking.open("GET", "/api", false);
        blocking.send();
        class Own extends XMLHttpRequest {}
        return [
          await (await fetch("/forbidden")).text(),
          await fetch("/api", { body: "a" }).catch(({ name }) => name),
          blocking.responseText,
          [fetch.name, fetch.length, /native code/.test(fetch), blocking.constructor === XMLHttpRequest],
          new Own() instanceof Own,
        ];
      });
      assert.deepEqual(found, ["no", "TypeError", '{"ok":true}', ["fetch", 1, true, true], true]);
    }),
  );

  test(
    "a challenge that comes back after being passed stops, and says why",
    inApp(async (tab) => {
      await tab.route("**/guarded/api", async (route) => {
        const headers = { ...(await route.request().allHeaders()), cookie: "" };
        await route.fulfill({ response: await route.fetch({ headers }) });
      });
      const waiting = tab.evaluate(() => fetch("/guarded/api").then(({ status }) => status));
      await press(tab);
      await tab.getByRole("heading", { name: "The check keeps coming back" }).waitFor();
      await tab.keyboard.press("Escape");
      assert.equal(await waiting, 403);
    }),
  );

  for (const name of ["turbo", "htmx2", "htmx4"]) {
    for (const [how, action, base] of [
      ["unseen, over plain http", "/save", () => `http://plain.test:${stack.port}`],
      ["in the dialog", "/guarded/save"],
    ]) {
      const id = freshId();
      const submit = async (tab) => {
        await tab.getByLabel("Note").fill("typed once");
        await tab.evaluate(() => Object.assign(window, { isSameDocument: true }));
        await tab.getByRole("button", { name: "Send" }).click();
        if (!base) await press(tab);
        await tab.getByRole("heading", { name: "Saved" }).waitFor();
        assert.deepEqual(
          [arrivals(stack, id).map(({ body }) => `${body}`.replace("%20", "+")), await tab.evaluate("isSameDocument")],
          [["note=typed+once"], true],
        );
      };
      test(`a form of ${name} goes through ${how}`, withoutPass(stack, `/${name}?to=${action}?${id}`, submit, base));
    }
  }

  test(
    "an app whose shell comes from a service worker's cache gets a new pass",
    inBrowser({}, async (tab, context) => {
      await watchErrors(tab);
      await tab.goto(`${stack.url}/shell`);
      await tab.waitForFunction(() => window.checked && navigator.serviceWorker.controller);
      for (let visit = 0; visit < 2; visit++) {
        await context.clearCookies();
        const response = await tab.goto(`${stack.url}/inside/${visit}`);
        assert.ok(response.fromServiceWorker());
        await until(async () => (await context.cookies()).length, "a pass");
        assert.equal(await tab.evaluate((url) => fetch(url).then(({ status }) => status), `/api?${visit}`), 200);
      }
    }),
  );
}

onEachHost("the application's calls", POLICY, cases, { routes });

const LEFT_ALONE = { ...POLICY, probe: { retry_calls: false }, pass: { browser_seconds: 60 } };

function withoutRetries(test, stack) {
  test(
    "a challenged call gets its refusal",
    withoutPass(stack, "/app", async (tab) => {
      const found = await tab.evaluate(async () => [(await fetch("/api")).status, `${fetch}`.includes("fetch")]);
      assert.deepEqual(found, [403, true]);
    }),
  );

  test(
    "a page that stays open earns another pass when its own runs out",
    withoutPass(stack, "/app", async (tab, context) => {
      await tab.clock.setFixedTime(Date.now() + 61_000);
      await until(async () => (await context.cookies()).length, "a pass");
    }),
  );
}

onEachHost("calls that are left alone", LEFT_ALONE, withoutRetries, { routes });
