/** Sends a `fetch` again once its challenge is passed. Any other call gets the browser's own answer, untouched. */
import { isOwn, type MayResend, type Recovery, refusalIn } from "./recovery";

export function recoverFetch(recovery: Recovery): void {
  window.fetch = new Proxy(fetch, {
    apply(native, self, args: Parameters<typeof fetch>) {
      const [input, init] = args;
      // Sending uses up a request's body, so that is copied first. The rest is copied after the browser has read it.
      const spare = input instanceof Request ? attempt(() => isOwn(input.url) && input.clone()) : input;
      const reply: Promise<Response> = Reflect.apply(native, self, args);
      const copy = spare !== undefined && attempt(() => isOwn(resolve(spare)) && new Request(spare, init));
      if (!copy) return reply;
      const mayResend = recovery.watch();
      return reply.then((response) => settle(response, copy, mayResend, native));
    },
  });
}

async function settle(
  response: Response,
  request: Request,
  mayResend: MayResend,
  native: typeof fetch,
): Promise<Response> {
  const refusal = refusalIn(response.status, response.url, (name) => response.headers.get(name));
  if (!refusal) return response;
  // An aborted request is sent too, so that the browser rejects it with its own error.
  const aborted = new Promise((done) => request.signal.addEventListener("abort", () => done(true)));
  if (!(await Promise.race([mayResend(refusal), aborted]))) return response;
  if (!response.redirected || refusal.isWrite) return settle(await native(request.clone()), request, mayResend, native);
  // What came before the redirect has taken effect, and must not be repeated.
  const { headers, credentials, cache, signal } = request;
  const target = new Request(response.url, { headers, credentials, cache, signal });
  target.headers.delete("content-type");
  const followed = await settle(await native(target.clone()), target, mayResend, native);
  return Object.defineProperty(followed, "redirected", { value: true, configurable: true });
}

function resolve(input: RequestInfo | URL): string {
  return input instanceof Request ? input.url : new URL(input, document.baseURI).href;
}

/** A call that cannot be copied, such as one with a stream for its body, is left alone. */
function attempt(copy: () => Request | false): Request | undefined {
  try {
    return copy() || undefined;
  } catch {
    return undefined;
  }
}
