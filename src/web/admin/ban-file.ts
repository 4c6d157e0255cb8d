/** Cuts a file of bans into pieces that each fit a header. The proxy reads the pieces. */

export interface Piece {
  /** An exported list goes in one header, and any other list in another. */
  header: "x-stile-bans" | "x-stile-list";
  text: string;
  /** Where each entry or line of the piece is in the file. A heading that is only repeated has no place. */
  places: (string | undefined)[];
}

interface Part {
  text: string;
  place: string;
}

/** 6,000 characters of base64. */
export const MOST_BYTES = 4500;
/** What is left beside a repeated heading, or the JSON around the entries. */
const ROOM = MOST_BYTES - 300;

export const encode = (text: string) => new TextEncoder().encode(text);

/** Windows tools write UTF-16, not always with a BOM. The decoder drops the BOM. */
function decode(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || second === 0) return new TextDecoder("utf-16le").decode(bytes);
  return new TextDecoder((first === 0xfe && second === 0xff) || first === 0 ? "utf-16be" : "utf-8").decode(bytes);
}

/** A part that is too long for any piece comes out alone. */
function* grouped(parts: Part[]): Generator<Part[]> {
  let [group, used]: [Part[], number] = [[], 0];
  for (const part of parts) {
    const size = encode(part.text).length + 1;
    if (group.length && used + size > ROOM) {
      yield group;
      [group, used] = [[], 0];
    }
    group.push(part);
    used += size;
  }
  if (group.length) yield group;
}

function fromExport(version: unknown, bans: { address?: unknown }[]): Piece[] {
  const parts = bans.map((ban, index) => {
    const address = typeof ban?.address === "string" ? ` (${ban.address.slice(0, 60)})` : "";
    return { text: JSON.stringify(ban), place: `Entry ${index + 1}${address}` };
  });
  return [...grouped(parts)].map((group) => ({
    header: "x-stile-bans",
    text: `{"version":${JSON.stringify(version)},"bans":[${group.map(({ text }) => text)}]}`,
    places: group.map(({ place }) => place),
  }));
}

/** Other JSON is a list only if it holds nothing but subjects, and has only one place for them. */
function subjectsIn(value: unknown): string[] {
  if (typeof value === "string") return [value];
  if (Array.isArray(value)) return value.flatMap(subjectsIn);
  const [[key, inner] = [], another] = Object.entries(value ?? 0);
  if (key !== undefined && !another && !/allow|white|trust|permit|except/i.test(key)) return subjectsIn(inner);
  throw new Error("This is neither an exported ban list nor a plain list of addresses, so nothing was taken from it.");
}

/** A very long line is cut after a comma or a space, and loses its comment. */
function cutLine(line: string): string[] {
  if (encode(line).length < ROOM) return [line];
  return line.replace(/(#|\/\/).*/, "").match(/.{1,1000}(?:[\s,;|]|$)|.{1,1000}/g) ?? [];
}

function fromLines(lines: string[], unit = "Line"): Piece[] {
  const parts = lines.flatMap((line, index) => cutLine(line).map((text) => ({ text, place: `${unit} ${index + 1}` })));
  const filled = parts.filter(({ text }) => text.trim());
  // A sheet's heading says what its columns mean, so each piece starts with it.
  const first = filled.find(({ text }) => !/^\s*(#|;|\/\/)/.test(text));
  const heading = first && encode(first.text).length < 300 && !/\d[.:]|::/.test(first.text) ? first : undefined;
  let isPastHeading = false;
  return [...grouped(filled)].map((group) => {
    const repeated = heading && isPastHeading ? [{ text: heading.text, place: undefined }] : [];
    isPastHeading ||= group.some((part) => part === heading);
    const all = [...repeated, ...group];
    return {
      header: "x-stile-list",
      text: all.map(({ text }) => text).join("\n"),
      places: all.map(({ place }) => place),
    };
  });
}

/** The `bans.jsonl` of a state directory: its version, and then each change. */
function fromSaved([header = "", ...lines]: string[]): Piece[] {
  const latest = new Map<unknown, { address?: unknown; since: number }>();
  for (const ban of lines.filter((line) => line.trim()).map(parse))
    if (!(ban.since < (latest.get(ban.address)?.since ?? 0))) latest.set(ban.address, ban);
  return fromExport(parse(header).version, [...latest.values()]);
}

/** Comments and trailing commas cannot be meant in two ways. */
function parse(text: string) {
  const without = (source: string, pattern: RegExp) =>
    source.replace(pattern, (part) => (part[0] === '"' ? part : " "));
  try {
    return JSON.parse(
      without(without(text, /"(?:[^"\\]|\\.)*"|\/\/.*|\/\*[\s\S]*?\*\//g), /"(?:[^"\\]|\\.)*"|,(?=\s*[\]}])/g),
    );
  } catch (error) {
    throw new Error(`The file is not valid JSON: ${(error as Error).message}`);
  }
}

export function readBanFile(bytes: Uint8Array): Piece[] {
  const text = decode(bytes);
  const lines = text.split(/\r\n?|\n/);
  if (/^\{"version":\d+\}$/.test(lines[0] ?? "")) return fromSaved(lines);
  const start = text.replace(/\/\*[\s\S]*?\*\/|^\s*(#|;|\/\/).*/gm, "");
  if (!/^\s*(\{|\[\s*[[{"\]])/.test(start)) return fromLines(lines);
  const file = parse(text);
  if (Array.isArray(file.bans)) return fromExport(file.version ?? 1, file.bans);
  const isEntry = (entry?: { address?: unknown; verdict?: unknown }) => entry?.address && !entry.verdict;
  return Array.isArray(file) && file.every(isEntry) ? fromExport(1, file) : fromLines(subjectsIn(file), "Entry");
}
