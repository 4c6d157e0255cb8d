/** What the simulated scrapers are made of. */
import { setTimeout as sleep } from "node:timers/promises";
import { BROWSER, Client, offerIn, total } from "../support/client.mjs";

/** Each in a /16 of its own. They are only ever named in a header. */
export const scattered = (number) => `${11 + (number % 100)}.${Math.floor(number / 100) % 250}.${number % 7}.9`;

/** A client behind the trusted proxy, whose requests take turns among the site's proxies. */
export class Visitor extends Client {
  static turn = 0;

  constructor(proxies, address, headers = BROWSER) {
    super(proxies[0], { ...headers, "x-forwarded-for": address }, "127.0.0.1");
    this.proxies = proxies;
  }

  open(...request) {
    this.stack = this.proxies[Visitor.turn++ % this.proxies.length];
    return super.open(...request);
  }

  async takes(path, headers) {
    return !(await this.send(path, headers)).action;
  }

  /** Takes a page, by way of the sum if it is challenged. Resolves to the last reply. */
  async readBySum(path) {
    const reply = await this.send(path);
    if (reply.action !== "challenge") return reply;
    const { token, sum } = offerIn(reply.text);
    await this.send(`/?stile-challenge=${token}&stile-answer=${total(sum)}`);
    return this.send(path);
  }

  /** Gives whatever it is asked: the work, a forged report, and the sum in place of a click. */
  async solve(offer) {
    const answer = async (offer) => (await this.answer(offer, { "x-stile-answer": total(offer.sum) })).text;
    const { challenge } = JSON.parse(await answer(offer));
    if (challenge) await answer(challenge);
  }

  async readBySolving(path) {
    const reply = await this.send(path);
    if (reply.action !== "challenge") return reply;
    await this.solve(offerIn(reply.text));
    return this.send(path);
  }
}

/** Calls `take` for each number up to `count`, and adds up what it took. */
export async function crawl(count, take, { connections = 8, perSecond = Infinity } = {}) {
  const began = performance.now();
  let [next, taken] = [0, 0];
  const connection = async () => {
    for (let number = next++; number < count; number = next++) {
      const early = began + (number * 1000) / perSecond - performance.now();
      if (early > 0) await sleep(early);
      const gain = Number(await take(number));
      taken += gain;
    }
  };
  await Promise.all(Array.from({ length: connections }, connection));
  return taken;
}
