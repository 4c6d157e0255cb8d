/** Reads an exported ban list, or a text file of one address a line. */

export interface Entry {
  /** Where it is in the file, for naming it if it is refused. */
  place: string;
  ban: unknown;
}

export interface BanFile {
  version: unknown;
  entries: Entry[];
}

/** Windows tools write UTF-16, not always with a BOM. The decoder drops the BOM. */
function decode(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || second === 0) return new TextDecoder("utf-16le").decode(bytes);
  return new TextDecoder((first === 0xfe && second === 0xff) || first === 0 ? "utf-16be" : "utf-8").decode(bytes);
}

const named = (place: string, address: unknown) =>
  typeof address === "string" ? `${place} (${address.slice(0, 60)})` : place;

function fromExport(text: string): BanFile {
  let file: { version?: unknown; bans?: unknown };
  try {
    file = JSON.parse(text);
  } catch (error) {
    throw new Error(`The file is not valid JSON: ${(error as Error).message}`);
  }
  if (!Array.isArray(file.bans)) throw new Error("The file is not an exported ban list: it has no “bans”.");
  const entries = file.bans.map((ban, index) => ({ place: named(`Entry ${index + 1}`, ban?.address), ban }));
  return { version: file.version ?? 1, entries };
}

function fromLines(text: string): BanFile {
  const entries = text.split(/\r\n?|\n/).flatMap((line, index) => {
    const address = line.replace(/(#|;|\/\/).*/, "").trim();
    return address ? { place: named(`Line ${index + 1}`, address), ban: { address } } : [];
  });
  return { version: 1, entries };
}

export function readBanFile(bytes: Uint8Array): BanFile {
  const text = decode(bytes);
  return /^\s*(\{|\[\s*[{"\]])/.test(text) ? fromExport(text) : fromLines(text);
}
