/** More pass holders than could earn their passes in good time. Their passes are signed here, as Stile would. */
import { createHash, createHmac, randomBytes } from "node:crypto";
import { saveCrowd } from "./load.mjs";
import { SECRET } from "./rig.mjs";

const PURPOSE = 2;
const VERSION = 2;
const BROWSER_LEVEL = 2;
const SITE = "127.0.0.1";
const key = createHash("sha256").update(SECRET).digest();

const word = (number) => Buffer.from(Uint32Array.of(number).buffer);

function pass() {
  const now = Math.floor(Date.now() / 1000);
  const payload = Buffer.concat([Buffer.of(VERSION, BROWSER_LEVEL, 0), randomBytes(12), word(now), word(now + 86_400)]);
  const signer = createHmac("sha256", key);
  for (const part of [Buffer.of(PURPOSE), payload, word(SITE.length), SITE]) signer.update(part);
  return Buffer.concat([payload, signer.digest()]).toString("base64url");
}

/** A file for `load`. */
export const crowdOf = (count) =>
  saveCrowd(
    Array.from({ length: count }, (_, index) => ({
      cookie: `theme=dark; stile=${pass()}`,
      address: `100.${64 + (index >> 16)}.${(index >> 8) & 255}.${index & 255}`,
    })),
  );
