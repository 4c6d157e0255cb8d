/** A landing page with a protected link. It tells the upstream what it shows, and where on the screen. */

export const LANDING_POLICY = {
  routes: [
    { path_prefix: "/go/", require: "human" },
    { path_prefix: "/told", mode: "off" },
  ],
};

const PAGE = `<!doctype html><html lang="en"><title>Landing</title><link rel="icon" href="data:,">
<a data-stile-protect style="position:fixed;left:560px;top:310px;padding:30px 80px">Offer</a>
<script>
  const link = document.querySelector("a");
  link.href = "/go/offer" + location.search;
  function tell(what, node, more) {
    const { left, top, width, height } = node.getBoundingClientRect();
    const [x, y] = [screenX + left + width * 0.4, screenY + outerHeight - innerHeight + top + height * 0.6].map(Math.round);
    fetch("/told.txt?" + new URLSearchParams({ id: location.search.slice(1), what, x, y, ...more }));
  }
  addEventListener("stile:verdict", ({ detail }) => tell("verdict", link, { verdict: detail.verdict }));
  new MutationObserver(() => {
    const button = document.querySelector("[data-stile-dialog]")?.shadowRoot.querySelector("button");
    if (button) tell("dialog", button);
  }).observe(document.body, { childList: true });
</script>`;

export const landingRoutes = {
  "/landing": (_, response) => response.writeHead(200, { "content-type": "text/html" }).end(PAGE),
};

/** The first thing of that kind that visitor `id`'s page told. */
export function told(stack, id, what) {
  const request = stack.origin.requests.find(({ url }) => url.startsWith(`/told.txt?id=${id}&what=${what}&`));
  return request && Object.fromEntries(new URL(request.url, stack.url).searchParams);
}
