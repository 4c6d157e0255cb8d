/** Answering a challenge: probe the browser, do the work over the report, and send both. */
import type { Batch } from "./behavior/tracker";
import { call, encode, type Offer, type Status } from "./edge";
import { measure } from "./layout";
import { collect } from "./probe/collect";
import { Helper } from "./solver/helper";
import { type Progress, solve } from "./solver/solve";

/** While the edge waits for a captcha provider. */
const ASKING_MS = 200;
const MAX_ASKINGS = 100;

interface Answer {
  /** Parts of the report that the probe does not gather itself. */
  parts?: object;
  sum?: string;
  captcha?: string;
  behavior?: Batch | undefined;
  progress?: Progress;
}

export async function prove(url: "verify" | "probe", offer: Offer, answer: Answer): Promise<Status> {
  const helper = new Helper();
  try {
    const { parts, behavior } = answer;
    const report = encode({ ...(await collect(helper)), ...parts, behavior, layout: layoutOf(offer) }, behavior);
    const proof = await solve(helper, { text: offer.token + report, difficulty: offer.difficulty }, answer.progress);
    const headers = {
      "x-stile-challenge": offer.token,
      "x-stile-report": report,
      "x-stile-proof": proof.join(),
      "x-stile-answer": encodeURIComponent(answer.sum ?? ""),
      "x-stile-captcha": answer.captcha ?? "",
    };
    let status = await call(url, "POST", headers);
    for (let asked = 0; status.status === "wait" && asked < MAX_ASKINGS; asked++) {
      await new Promise((resolve) => setTimeout(resolve, ASKING_MS));
      status = await call(url, "POST", { ...headers, "x-stile-waiting": "1" });
    }
    return status;
  } finally {
    helper.stop();
  }
}

/** Without an answer the edge offers the sum, which is better than no proof at all. */
function layoutOf({ layout }: Offer): number[] {
  try {
    return layout ? measure(layout) : [];
  } catch {
    return [];
  }
}
