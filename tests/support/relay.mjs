/** A way for a real browser to have its own client address, as a simulated client does. */
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { freshAddress } from "./client.mjs";

/**
 * Resolves to a URL whose connections reach the stack from a fresh loopback address, until test `t`
 * ends. Stile remembers a browser by its address and user agent, so this lets cases share a proxy.
 */
export async function urlFromFreshAddress(t, stack) {
  const localAddress = freshAddress();
  const server = createServer({ noDelay: true }, (browser) => {
    const proxy = connect({ host: "127.0.0.1", port: stack.port, localAddress, noDelay: true });
    browser.pipe(proxy).pipe(browser);
    browser.on("error", () => proxy.destroy());
    proxy.on("error", () => browser.destroy());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  return `http://127.0.0.1:${server.address().port}`;
}
