/** Sends a file of bans to the proxy, in pieces that fit a header. */
import { element } from "../dom";
import { call } from "./api";
import { encode, MOST_BYTES, type Piece, readBanFile } from "./ban-file";
import { button, outcomeLine } from "./controls";
import { counted, number } from "./format";
import { explain } from "./request";
import type { Imported } from "./types";
import { foreign } from "./widgets";

const MOST_FILE_BYTES = 32 << 20;

async function send({ header, text }: Piece): Promise<Imported> {
  const bytes = encode(text);
  if (bytes.length > MOST_BYTES) return { imported: 0, expired: 0, problems: [{ index: 0, error: "too long" }] };
  return call("POST", "bans", {}, { [header]: btoa(String.fromCharCode(...bytes)) });
}

export function banImport(onImported: () => void) {
  const picker = element("input", { type: "file", hidden: "" });
  const start = button("Import", () => picker.click(), { title: "An exported list, or any list of addresses" });
  const outcome = outcomeLine();
  const problems = element("ul", { class: "problems", tabindex: "0", "aria-label": "Not imported" });

  async function upload(chosen: File): Promise<string> {
    if (chosen.size > MOST_FILE_BYTES) throw new Error("The file is too large to be a ban list.");
    const pieces = readBanFile(new Uint8Array(await chosen.arrayBuffer()));
    let [imported, expired] = [0, 0];
    for (const piece of pieces) {
      outcome.say(`Importing… ${number(imported)} so far`);
      const answer = await send(piece).catch((error: unknown) => {
        const place = piece.places.find(Boolean);
        throw new Error(`${explain(error)} Stopped at ${place}, with ${number(imported)} imported.`);
      });
      imported += answer.imported;
      expired += answer.expired;
      for (const { index, text, error } of answer.problems) {
        const place = piece.places[index];
        if (place)
          problems.append(element("li", {}, foreign(text ? `${place} (${text})` : place), ": ", foreign(error)));
      }
    }
    const bad = problems.childElementCount;
    if (imported + expired + bad === 0) throw new Error("The file has no addresses in it.");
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
