/** More pass holders than could earn their passes in good time. Their passes are signed here, as Stile would. */
import { createHash, createHmac, randomBytes } from "node:crypto";
import { saveCrowd } from "./load.mjs";
import { IMAGE, SECRET } from "./rig.mjs";

const PURPOSE = 2;
const BROWSER_LEVEL = 2;
const SITE = "127.0.0.1";
const key = createHash("sha256").update(SECRET).digest();

const word = (number) => Buffer.from(Uint32Array.of(number).buffer);

function pass(version) {
  const now = Math.floor(Date.now() / 1000);
  const payload = Buffer.concat([Buffer.of(version, BROWSER_LEVEL, 0), randomBytes(12), word(now), word(now + 86_400)]);
  const signer = createHmac("sha256", key);
  const audience = version === 1 ? SITE + IMAGE["user-agent"] : SITE;
  for (const part of [Buffer.of(PURPOSE), payload, word(SITE.length), audience]) signer.update(part);
  return Buffer.concat([payload, signer.digest()]).toString("base64url");
}

/** A file for `load`. Every release opens passes of version 1. */
export const crowdOf = (count, version) =>
  saveCrowd(
    Array.from({ length: count }, (_, index) => ({
      cookie: `theme=dark; stile=${pass(version)}`,
      address: `100.${64 + (index >> 16)}.${(index >> 8) & 255}.${index & 255}`,
    })),
  );
