/** `Stile.fetch`: a submission with the stamp in a header, sent again after a challenge. */
import { type Dialog, type Offer, RETRY_HEADER } from "../edge";
import type { Confirm } from "../parts";
import type { Stamps } from "./stamps";

export function guardFetch(stamps: Stamps, confirm: Confirm): typeof fetch {
  return async (input, init) => {
    const request = new Request(input, init);
    // Another origin would need a preflight for the header.
    const isOwn = new URL(request.url).origin === location.origin && !/^(GET|HEAD)$/.test(request.method);
    if (!isOwn) return fetch(request);
    request.headers.set("x-stile-stamp", stamps.current);
    const response = await fetch(request.clone());
    void stamps.route(request.url).then((route) => route && stamps.noteUse(route));
    // With that header, `fetch` itself has offered the challenge already.
    if (response.headers.get("x-stile-action") !== "challenge" || response.headers.has(RETRY_HEADER)) return response;
    const { challenge, dialog }: { challenge?: Offer; dialog?: Dialog } = await response
      .clone()
      .json()
      .catch(() => ({}));
    return challenge && dialog && (await confirm(dialog, challenge)) ? fetch(request) : response;
  };
}
