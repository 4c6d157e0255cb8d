import { clip, count } from "./clip";

/** What a page, a frame and a worker can each say of the browser. */
export function identity(from: Navigator): object {
  return {
    agent: clip(from.userAgent, 400),
    platform: clip(from.platform, 30),
    languages: Array.from(from.languages ?? [], (tag) => clip(tag, 12)).slice(0, 6),
    cores: count(from.hardwareConcurrency),
    webdriver: from.webdriver === true,
  };
}
