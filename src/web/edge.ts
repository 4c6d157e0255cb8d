/** Talking to the filter. Everything travels in headers, so that it never has to read a body. */

export interface Offer {
  token: string;
  kind: "invisible" | "click" | "arithmetic";
  difficulty: number;
  sum: string;
}

export interface Status {
  status: "pass" | "none" | "challenge" | "block" | "throttle";
  level?: "limited" | "browser" | "human";
  challenge?: Offer;
  attempts?: number;
  reference?: string;
}

const TIMEOUT_MS = 20_000;

/** The script's own URL, beside which the other URLs live, whatever their prefix. */
export const scriptUrl: string =
  typeof document === "undefined" ? "" : ((document.currentScript as HTMLScriptElement | null)?.src ?? "");

export function session(): Promise<Status> {
  return call("session", "GET", {});
}

export function verify(offer: Offer, proof: number[], answer: string): Promise<Status> {
  return call("verify", "POST", {
    "x-stile-challenge": offer.token,
    "x-stile-proof": proof.join(),
    "x-stile-answer": encodeURIComponent(answer),
  });
}

function call(name: string, method: string, headers: Record<string, string>): Promise<Status> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(reject, TIMEOUT_MS, new Error("Stile: the site did not answer"));
    fetch(new URL(name, scriptUrl).href, { method, headers, credentials: "same-origin", keepalive: true })
      .then((response) => response.json())
      .then(resolve, reject)
      .then(() => clearTimeout(timer));
  });
}
