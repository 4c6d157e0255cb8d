/** The proof of work that src/tokens/work.rs checks. `crypto.subtle` is absent over plain http. */
// The library is CommonJS. Taken as such, it needs no wrapper in the bundle.
import sha256 = require("fast-sha256");

const PART_BITS = 4;
export const PARTS = 1 << PART_BITS;

const NONCES_PER_CLOCK_READ = 128;

export interface Puzzle {
  /** ASCII. */
  text: string;
  difficulty: number;
}

/** Returns a function that searches for some milliseconds, and gives all the nonces found so far. */
export function searcher({ text, difficulty }: Puzzle): (milliseconds: number) => number[] {
  const input = new Uint8Array(36);
  input.set(sha256.hash(Uint8Array.from(text, (character) => character.charCodeAt(0))));
  const output = new Uint8Array(32);
  const inputView = new DataView(input.buffer);
  const outputView = new DataView(output.buffer);
  const hasher = new sha256.Hash();
  const found: number[] = [];
  let nonce = 0;
  return (milliseconds) => {
    const deadline = performance.now() + milliseconds;
    while (found.length < PARTS) {
      inputView.setUint32(32, nonce);
      hasher.reset().update(input).finish(output);
      if (Math.clz32(outputView.getUint32(0)) >= difficulty - PART_BITS) found.push(nonce);
      if (++nonce % NONCES_PER_CLOCK_READ === 0 && performance.now() >= deadline) break;
    }
    return found;
  };
}
