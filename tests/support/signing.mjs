/** An agent that signs its requests by Web Bot Auth (RFC 9421), written apart from Stile's own code. */
import { createHash, generateKeyPairSync, sign } from "node:crypto";

/** `agent` is the URL for its Signature-Agent header. */
export function makeSigner(agent) {
  const { publicKey, privateKey } = generateKeyPairSync("ed25519");
  const { crv, kty, x } = publicKey.export({ format: "jwk" });
  // The thumbprint of RFC 7638 depends on this order.
  const jwk = { crv, kty, x };
  const keyid = createHash("sha256").update(JSON.stringify(jwk)).digest("base64url");

  /** The headers for a GET. `legacy` sends the bare string that agents used before the dictionary. */
  function headers(authority, path, { age = 0, legacy = false, as = agent } = {}) {
    const created = Math.floor(Date.now() / 1000) - age;
    const covered = [
      ['"@authority"', authority],
      ['"@method"', "GET"],
      ['"@path"', path],
      [legacy ? '"signature-agent"' : '"signature-agent";key="sig1"', `"${as}"`],
    ];
    const names = covered.map(([name]) => name).join(" ");
    const input = `(${names});created=${created};expires=${created + 600};keyid="${keyid}";alg="ed25519";tag="web-bot-auth"`;
    const base = [...covered, ['"@signature-params"', input]].map((line) => line.join(": ")).join("\n");
    return {
      "signature-agent": legacy ? `"${as}"` : `sig1="${as}"`,
      "signature-input": `sig1=${input}`,
      signature: `sig1=:${sign(null, Buffer.from(base), privateKey).toString("base64")}:`,
    };
  }
  return { agent, jwk, headers };
}
