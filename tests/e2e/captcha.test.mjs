/** Captcha providers, against stand-ins that follow their documented contracts. */
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { after } from "node:test";
import { Client, SUSPECT } from "../support/client.mjs";
import { arrived, inBrowser } from "../support/driven.mjs";
import { arrivals, formPage, freshId } from "../support/forms.mjs";
import { forEachHost, onEachHost, startStack } from "../support/stack.mjs";
import { makeCertificate, startStandIn } from "../support/stand-in.mjs";

const SECRET = "provider-secret";
const certificate = makeCertificate("localhost");

/** A token is `case.action.binding.serial`; its case says how the stand-in will answer. */
const spent = new Set();
function siteverify({ url, method, headers, body }) {
  const provider = url.slice(1);
  const form = new URLSearchParams(body);
  const token = form.get("response");
  const refuse = (code) => [200, { success: false, "error-codes": [code] }];
  if (method !== "POST" || headers["content-type"] !== "application/x-www-form-urlencoded")
    return refuse("bad-request");
  if (form.get("secret") !== SECRET) return refuse("invalid-input-secret");
  if (provider === "hcaptcha" && form.get("sitekey") !== "site-key") return refuse("sitekey-secret-mismatch");
  if (spent.has(token)) return refuse(provider === "hcaptcha" ? "already-seen-response" : "timeout-or-duplicate");
  spent.add(token);
  const [kind, action, cdata] = token.split(".");
  const own = { recaptcha: { score: 0.7, action }, turnstile: { action, cdata, "error-codes": [] }, hcaptcha: {} }[
    provider
  ];
  const good = { success: true, hostname: "127.0.0.1", challenge_ts: new Date().toISOString(), ...own };
  const answers = {
    good: [200, good],
    // Turnstile has no score, and simply fails such a visitor. hCaptcha's measures risk.
    low:
      provider === "turnstile"
        ? refuse("invalid-input-response")
        : [200, { ...good, score: provider === "hcaptcha" ? 0.9 : 0.3 }],
    // hCaptcha has no actions; the nearest is a token made on another site.
    action: [200, { ...good, [provider === "hcaptcha" ? "hostname" : "action"]: "other" }],
    hostname: [200, { ...good, hostname: "other.example" }],
    quota: [429, "Quota exceeded"],
    error: [500, ""],
    garbage: [200, "<html>"],
    timeout: undefined,
  };
  return kind in answers ? answers[kind] : refuse("invalid-input-response");
}

/** Each provider's script, as far as Stile uses it. */
const SCRIPT = `{
  const query = new URL(document.currentScript.src).searchParams;
  const token = (action, binding) => ["good", action, binding, Math.random().toString(36).slice(2)].join(".");
  const render = (host, { sitekey, action, cData, callback }) => {
    const box = host.appendChild(document.createElement("button"));
    box.textContent = "Widget for " + sitekey;
    box.onclick = () => callback(token(action, cData));
  };
  window.grecaptcha = { execute: async (key, { action }) => key === query.get("render") && token(action) };
  window.turnstile = window.hcaptcha = query.get("render") === "explicit" && { render };
  window[query.get("onload")]();
}`;

const verifier = await startStandIn(siteverify, certificate);
const scripts = await startStandIn(() => [200, SCRIPT, { "content-type": "text/javascript" }]);
after(() => [verifier, scripts].map(({ stop }) => stop()));

const policyFor = (provider, url = verifier.url) => ({
  captcha: {
    provider,
    site_key: "site-key",
    secret: { env: "CAPTCHA_SECRET" },
    verify_url: `${url}/${provider}`,
    script_url: `${scripts.url}/api.js`,
    timeout_ms: 2000,
  },
  challenge: { kind: "provider", difficulty: 4 },
  routes: [{ path_prefix: "/book", form: { min_seconds: 600 }, captcha: { action: "book", threshold: 0.6 } }],
  scoring: { defaults: false, signals: { "hints-mismatch": 35, "form-too-fast": 80 } },
});
const options = {
  env: { CAPTCHA_SECRET: SECRET },
  authority: certificate.file,
  routes: { "/form": formPage("/book") },
};

/** A suspect's answer to the provider's challenge. */
async function attempt(stack, makeToken) {
  const client = new Client(stack, SUSPECT);
  const offer = await client.offer("/");
  const token = makeToken(`${offer.widget.action}.${offer.widget.binding}.${Math.random()}`);
  const { status } = JSON.parse((await client.answer(offer, { "x-stile-captcha": token })).text);
  assert.equal((await client.send("/")).status === 200, status === "pass");
  return { status, token, client };
}

const cause = async (stack, { address }) =>
  (await stack.event((event) => event.event === "captcha-failed" && event.address === address)).cause;

for (const provider of ["recaptcha", "turnstile", "hcaptcha"]) {
  onEachHost(
    provider,
    policyFor(provider),
    (test, stack) => {
      test("a good token passes once; a low score, a wrong action or host, and a duplicate block", async () => {
        const good = await attempt(stack, (rest) => `good.${rest}`);
        assert.equal(good.status, "pass");
        const duplicate = await attempt(stack, () => good.token);
        assert.deepEqual([duplicate.status, await cause(stack, duplicate.client)], ["block", "spent-token"]);
        for (const kind of ["low", "action", "hostname", "unknown"])
          assert.equal((await attempt(stack, (rest) => `${kind}.${rest}`)).status, "block", kind);
      });

      test("quota, 500, garbage and a timeout let the visitor through, and are logged", async () => {
        const causes = { quota: "quota", error: "server-error", garbage: "unreadable-answer", timeout: "no-answer" };
        for (const [kind, cause] of Object.entries(causes)) {
          assert.equal((await attempt(stack, (rest) => `${kind}.${rest}`)).status, "pass", kind);
          await stack.event((event) => event.event === "captcha-outage" && event.cause === cause);
        }
        assert.ok(!stack.lines.join().includes(SECRET));
      });

      test("a crafted token never reaches the provider", async () => {
        const before = verifier.calls.length;
        for (const token of ["a".repeat(9000), "a&secret=", "%00", "caf\xe9"])
          assert.equal((await attempt(stack, () => token)).status, "block");
        assert.equal(verifier.calls.length, before);
      });

      test("in a browser, the script loads only for a suspect form, which then arrives", () =>
        inBrowser({}, async (page) => {
          const [id, before] = [freshId(), scripts.calls.length];
          const pressWidget = () =>
            provider === "recaptcha" || page.getByRole("button", { name: "Widget for site-key" }).click();
          await page.goto(`${stack.url}/form?${id}`);
          await page.waitForFunction(() => window.Stile?.getResult());
          await page.getByLabel("Name").fill("Ada");
          assert.equal(scripts.calls.length, before);
          const byScript = page.evaluate(
            (url) => Stile.fetch(url, { method: "POST", body: "name=Bo" }).then(({ status }) => status),
            `/book?${id}`,
          );
          await pressWidget();
          assert.equal(await byScript, 200);
          await page.getByRole("button", { name: "Send" }).click();
          await pressWidget();
          await arrived(page);
          assert.deepEqual(
            arrivals(stack, id).map(({ body }) => `${body}`.split("&")[0]),
            ["name=Bo", "name=Ada"],
          );
          if (provider !== "hcaptcha") assert.match(verifier.calls.at(-1).body, /response=good\.book\./);
        })());
    },
    options,
  );
}

forEachHost("calls over TLS", (test, host) => {
  test("the secret goes to no server with an unknown certificate, or one for another name", async () => {
    const misnamed = makeCertificate("other.example");
    const both = `${misnamed.file}.both`;
    writeFileSync(both, Buffer.concat([certificate.cert, misnamed.cert]));
    for (const shown of [makeCertificate("localhost"), misnamed]) {
      const impostor = await startStandIn(siteverify, shown);
      const stack = await startStack(host, policyFor("recaptcha", impostor.url), { ...options, authority: both });
      try {
        await attempt(stack, (rest) => `good.${rest}`);
        await stack.event(({ event }) => event === "captcha-outage");
        assert.deepEqual(impostor.calls, []);
      } finally {
        impostor.stop();
        await stack.stop();
      }
    }
  });
});
