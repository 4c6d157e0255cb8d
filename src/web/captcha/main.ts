/** Getting a token from a captcha provider, whose script is loaded here and nowhere else. */
import type { Widget } from "../edge";
import { loadScript, providePart } from "../parts";
import { within } from "../waiting";

/** For what needs no one's help. A widget may wait for its visitor as long as it likes. */
const PATIENCE_MS = 10_000;

interface Api {
  ready(callback: () => void): void;
  execute(key: string, options: { action: string }): Promise<string>;
  render(host: HTMLElement, options: object): unknown;
}

const GLOBALS = { recaptcha: "grecaptcha", turnstile: "turnstile", hcaptcha: "hcaptcha" } as const;

const globals = window as unknown as Record<string, unknown>;

/** Every provider calls back by name once it is ready. */
function loadProvider({ provider, script, key }: Widget): Promise<Api> {
  const api = () => globals[GLOBALS[provider]] as Api;
  const mark = `stile_${provider}`;
  globals[`${mark}_loading`] ??= new Promise((resolve, reject) => {
    globals[mark] = resolve;
    const url = new URL(script);
    url.searchParams.set("render", provider === "recaptcha" ? key : "explicit");
    url.searchParams.set("onload", mark);
    loadScript(url.href).catch(reject);
  });
  return within(PATIENCE_MS, globals[`${mark}_loading`] as Promise<void>).then(api);
}

providePart("captcha", async (widget, host) => {
  const { provider, key, action, binding } = widget;
  const api = await loadProvider(widget);
  if (provider === "recaptcha") return within(PATIENCE_MS, Promise.resolve(api.execute(key, { action })));
  return new Promise((callback, reject) => {
    const own = provider === "turnstile" ? { action, cData: binding, "unsupported-callback": reject } : {};
    // The usual width overflows a narrow phone.
    const size = host.clientWidth < 304 ? "compact" : "normal";
    api.render(host, { sitekey: key, size, callback, "error-callback": reject, ...own });
  });
});
