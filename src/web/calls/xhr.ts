/** Sends an `XMLHttpRequest` again once its challenge is passed. Its listeners hear nothing of the refusal. */
import { type MayResend, type Recovery, type Refusal, refusalIn } from "./recovery";

type Arguments = unknown[];

const EVENTS = ["readystatechange", "loadstart", "progress", "load", "loadend"];

/** One use of a request object, from `open` until the next. */
interface Use {
  opened: Arguments;
  headers: Arguments[];
  sent: Arguments;
  mayResend?: MayResend;
  refusal?: Refusal | undefined;
  isResending?: boolean;
}

export function recoverXhr(recovery: Recovery): void {
  const { prototype } = XMLHttpRequest;
  const { open, setRequestHeader, send } = prototype;
  const uses = new WeakMap<XMLHttpRequest, Use>();

  function onEvent(this: XMLHttpRequest, event: Event): void {
    const use = uses.get(this);
    if (!use?.mayResend) return;
    if (this.readyState === this.HEADERS_RECEIVED)
      use.refusal = refusalIn(this.status, this.responseURL, (name) => this.getResponseHeader(name));
    // The connection failed in the middle of the refusal.
    else if (this.status === 0) use.refusal = undefined;
    if (!use.refusal && !use.isResending) return;
    event.stopImmediatePropagation();
    if (use.refusal && event.type === "loadend") void recover(this, use, use.refusal, use.mayResend);
  }

  async function recover(request: XMLHttpRequest, use: Use, refusal: Refusal, mayResend: MayResend): Promise<void> {
    const isPassed = await mayResend(refusal);
    if (uses.get(request) !== use) return;
    use.refusal = undefined;
    if (!isPassed) return announce(request, "load");
    // If a write was redirected, it has taken effect. Only the page that it led to is asked for again.
    if (!refusal.isWrite) {
      const [method, , ...rest] = use.opened;
      use.opened = [/^head$/i.test(String(method)) ? method : "GET", request.responseURL, ...rest];
    }
    use.isResending = true;
    Reflect.apply(open, request, use.opened);
    for (const header of use.headers) Reflect.apply(setRequestHeader, request, header);
    Reflect.apply(send, request, use.sent);
    use.isResending = false;
  }

  /** `note` sees each call of a method first. What it returns is run afterwards. */
  function observe(name: string, note: (request: XMLHttpRequest, args: Arguments, use?: Use) => unknown): void {
    const apply = (native: () => unknown, request: XMLHttpRequest, args: Arguments): unknown => {
      const after = note(request, args, uses.get(request));
      const result = Reflect.apply(native, request, args);
      if (typeof after === "function") after();
      return result;
    };
    Reflect.set(prototype, name, new Proxy(Reflect.get(prototype, name), { apply }));
  }

  observe("open", (request, opened) => uses.set(request, { opened, headers: [], sent: [] }));
  observe("setRequestHeader", (_, header, use) => use?.headers.push(header));
  observe("send", (_, sent, use) => {
    // A synchronous request cannot wait for a challenge.
    if (use && (use.opened.length < 3 || use.opened[2])) Object.assign(use, { sent, mayResend: recovery.watch() });
  });
  observe("abort", (request, _, use) => {
    uses.delete(request);
    // To the browser the request is over, but its owner is still waiting.
    return use?.refusal && request.readyState === request.DONE && (() => announce(request, "abort"));
  });

  // Listeners run in the order in which they were added, so these must be the first.
  window.XMLHttpRequest = prototype.constructor = new Proxy(XMLHttpRequest, {
    construct(native, args, target) {
      const request: XMLHttpRequest = Reflect.construct(native, args, target);
      for (const name of EVENTS) request.addEventListener(name, onEvent, true);
      return request;
    },
  });
}

/** Fires the events that end a request, which were held back. */
function announce(request: XMLHttpRequest, ending: "load" | "abort"): void {
  request.dispatchEvent(new Event("readystatechange"));
  for (const name of [ending, "loadend"]) request.dispatchEvent(new ProgressEvent(name));
}
