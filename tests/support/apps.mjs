/** What the tests of real applications share. */
import { readFileSync } from "node:fs";
import { buildSync } from "esbuild";

/** Signals and the press are not judged, or the driven browser would be blocked. */
export const DRIVEN = { scoring: { defaults: false }, challenge: { difficulty: 8, judge_press: false } };

export const serve =
  (type, body, headers = {}) =>
  (_, response) =>
    response.writeHead(200, { "content-type": type, ...headers }).end(body);

export const page = (body, head = "") =>
  serve(
    "text/html; charset=utf-8",
    `<!doctype html><html lang="en"><head><title>App</title><link rel="icon" href="data:,">${head}</head><body>${body}</body></html>`,
  );

export const library = (path) => serve("text/javascript", readFileSync(`node_modules/${path}`));

export function bundle(contents) {
  const stdin = { contents, resolveDir: process.cwd() };
  return serve("text/javascript", buildSync({ stdin, bundle: true, write: false }).outputFiles[0].text);
}

export const press = (tab) => tab.getByRole("button", { name: "I am a person" }).click();

/** Waits for the page's own background check, so that it cannot earn a pass behind the test's back, and then drops the pass. */
export async function losePass(tab) {
  await tab.waitForFunction(() => window.checked);
  await tab.context().clearCookies();
}

/**
 * Collects the errors that a page's scripts throw or log. A browser also notes every 403 in its
 * console by itself, which no script can see or prevent.
 */
export async function watchErrors(tab) {
  const errors = [];
  await tab.addInitScript(() => addEventListener("stile:verdict", () => Object.assign(window, { checked: true })));
  tab.on("pageerror", (error) => errors.push(error.message));
  tab.on("console", (message) => {
    const isShown = message.type() !== "endGroup" && /error|warning/.test(message.type());
    if (isShown && !/Failed to load resource.*403/.test(message.text())) errors.push(message.text());
  });
  return errors;
}
