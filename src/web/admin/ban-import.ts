/** Sends a file of bans to the proxy, in pieces that fit a header. */
import { element } from "../dom";
import { call } from "./api";
import { type BanFile, type Entry, readBanFile } from "./ban-file";
import { button, outcomeLine } from "./controls";
import { counted, number } from "./format";
import { explain } from "./request";
import type { Imported } from "./types";
import { foreign } from "./widgets";

/** 6,000 characters of base64. */
const MOST_BYTES = 4500;
const MOST_FILE_BYTES = 32 << 20;

const encode = (value: unknown) => new TextEncoder().encode(JSON.stringify(value));

/** An entry too long for any call comes out alone, as not fitting. */
function* batches({ version, entries }: BanFile): Generator<[batch: Entry[], fits: boolean]> {
  const room = MOST_BYTES - encode({ version, bans: [] }).length;
  let batch: Entry[] = [];
  let used = 0;
  for (const entry of entries) {
    const size = encode(entry.ban).length + 1;
    if (batch.length && used + size > room) {
      yield [batch, used <= room];
      [batch, used] = [[], 0];
    }
    batch.push(entry);
    used += size;
  }
  if (batch.length) yield [batch, used <= room];
}

function send(version: unknown, batch: Entry[]): Promise<Imported> {
  const bytes = encode({ version, bans: batch.map(({ ban }) => ban) });
  return call("POST", "bans", {}, { "x-stile-bans": btoa(String.fromCharCode(...bytes)) });
}

const TOO_LONG: Imported = { imported: 0, expired: 0, problems: [{ index: 0, error: "too long" }] };

export function banImport(onImported: () => void) {
  const picker = element("input", { type: "file", hidden: "" });
  const start = button("Import", () => picker.click(), { title: "An exported list, or one address a line" });
  const outcome = outcomeLine();
  const problems = element("ul", { class: "problems", tabindex: "0", "aria-label": "Not imported" });

  async function upload(chosen: File): Promise<string> {
    if (chosen.size > MOST_FILE_BYTES) throw new Error("The file is too large to be a ban list.");
    const file = readBanFile(new Uint8Array(await chosen.arrayBuffer()));
    if (file.entries.length === 0) throw new Error("The file has no addresses in it.");
    let [sent, imported, expired] = [0, 0, 0];
    for (const [batch, fits] of batches(file)) {
      outcome.say(`Importing… ${number(sent)} of ${number(file.entries.length)}`);
      const stopped = (error: unknown) => {
        throw new Error(`${explain(error)} Stopped at ${batch[0]?.place}, with ${number(imported)} imported.`);
      };
      const answer = fits ? await send(file.version, batch).catch(stopped) : TOO_LONG;
      sent += batch.length;
      imported += answer.imported;
      expired += answer.expired;
      for (const { index, error } of answer.problems)
        problems.append(element("li", {}, foreign(batch[index]?.place ?? ""), ": ", foreign(error)));
    }
    const bad = problems.childElementCount;
    return [
      `Imported ${counted(imported, "address", "addresses")}.`,
      expired ? ` Left out ${number(expired)} that had expired.` : "",
      bad ? ` ${number(bad)} could not be imported:` : "",
    ].join("");
  }

  picker.addEventListener("change", async () => {
    const chosen = picker.files?.[0];
    if (!chosen) return;
    problems.replaceChildren();
    start.setAttribute("aria-disabled", "true");
    await outcome.attempt(() => upload(chosen));
    start.removeAttribute("aria-disabled");
    // So that choosing the same file again, once corrected, is a change.
    picker.value = "";
    onImported();
  });

  return { start, report: [picker, outcome.node, problems] };
}
