/** Imports a file of bans, once the operator has seen what it would do, and undoes the latest import. */
import { element } from "../dom";
import { call } from "./api";
import { encode, MOST_BYTES, type Piece, readBanFile } from "./ban-file";
import { coverageInWords, entryInWords, UNCHANGED } from "./ban-list";
import { button, outcomeLine } from "./controls";
import { counted, moment, number } from "./format";
import { confirm } from "./modal";
import { explain, type Query } from "./request";
import type { Imported, ImportPreview, Overview } from "./types";
import { foreign } from "./widgets";

const MOST_FILE_BYTES = 32 << 20;
const MOST_LISTED = 200;

const fits = ({ text }: Piece) => encode(text).length <= MOST_BYTES;
const sum = <Answer>(answers: Answer[], count: (answer: Answer) => number) =>
  answers.reduce((total, answer) => total + count(answer), 0);

function listOf(label: string, lines: string[], tone = ""): HTMLElement {
  const more = lines.length > MOST_LISTED ? [`… and ${number(lines.length - MOST_LISTED)} more`] : [];
  const items = [...lines.slice(0, MOST_LISTED), ...more].map((line) => element("li", {}, foreign(line)));
  return element("ul", { class: `problems ${tone}`, tabindex: "0", "aria-label": label }, ...items);
}

function problemsOf(pieces: Piece[], answers: Imported[]): string[] {
  return answers.flatMap(({ problems }, piece) =>
    problems.flatMap(({ index, text, error }) => {
      const place = pieces[piece]?.places[index];
      return place ? [`${place}${text ? ` (${text})` : ""}: ${error}`] : [];
    }),
  );
}

function agree(previews: ImportPreview[], problems: string[]): Promise<boolean> {
  const [added, unchanged] = [sum(previews, ({ added }) => added), sum(previews, ({ unchanged }) => unchanged)];
  const [room, needed] = [previews[0]?.room ?? 0, sum(previews, ({ room_needed }) => room_needed)];
  if (needed > room)
    throw new Error(
      `The list has room for ${number(room)} more entries and not for ${number(needed)}, so nothing was imported.`,
    );
  const changes = previews.flatMap(({ replaced }) => replaced);
  const replaced = changes.map(
    (change) => `${change.old.address}: ${entryInWords(change.old)} becomes ${entryInWords(change.new)}`,
  );
  const paragraph = (text: string) => element("p", {}, text);
  return confirm(
    "Before you import",
    "Import them",
    paragraph(
      `The file adds ${counted(added, "entry", "entries")}, replaces ${number(replaced.length)}, and leaves ${number(unchanged)} unchanged.`,
    ),
    listOf("To be replaced", replaced),
    listOf(
      "To be added",
      previews.flatMap(({ additions }) => additions).map((ban) => `${ban.address}: ${entryInWords(ban)}`),
      "entries",
    ),
    paragraph(coverageInWords(previews.map(({ pass_holders }) => pass_holders))),
    problems.length ? paragraph(`${number(problems.length)} cannot be imported:`) : "",
    listOf("Not to be imported", problems),
  );
}

export function banImport(onChange: () => void) {
  const picker = element("input", { type: "file", hidden: "" });
  const start = button("Import", () => picker.click(), { title: "An exported list, or a plain list of addresses" });
  const undo = button("Undo import", () => outcome.attempt(undoLatest).then(onChange), { hidden: "" });
  const outcome = outcomeLine();
  const report = element("div");
  let latest: Overview["ban_list"]["import"] = null;

  async function sendAll<Answer extends Imported>(pieces: Piece[], query: Query): Promise<Answer[]> {
    const answers: Answer[] = [];
    for (const { header, text, places } of pieces) {
      const done = sum(answers, ({ imported }) => imported);
      outcome.say(`${query.dry_run ? "Reading" : "Importing"}… ${number(done)} so far`);
      const sent = call<Answer>("POST", "bans", query, { [header]: btoa(String.fromCharCode(...encode(text))) });
      answers.push(
        await sent.catch((error: unknown) => {
          const where = query.dry_run
            ? "Nothing was imported."
            : `Stopped at ${places.find(Boolean)}, with ${number(done)} imported.`;
          throw new Error(`${explain(error)} ${where}`);
        }),
      );
    }
    outcome.say("");
    return answers;
  }

  async function upload(chosen: File): Promise<string> {
    if (chosen.size > MOST_FILE_BYTES) throw new Error("The file is too large to be a ban list.");
    const all = readBanFile(new Uint8Array(await chosen.arrayBuffer()));
    const pieces = all.filter(fits);
    const tooLong = all.filter((piece) => !fits(piece)).map(({ places }) => `${places.find(Boolean)}: too long`);
    const previews = await sendAll<ImportPreview>(pieces, { dry_run: "true" });
    const foreseen = [...problemsOf(pieces, previews), ...tooLong];
    if (!sum(previews, ({ imported, expired }) => imported + expired) && !foreseen.length)
      throw new Error("The file has no addresses in it.");
    if (!(await agree(previews, foreseen))) return UNCHANGED;
    const answers = await sendAll(pieces, { import: String(previews[0]?.import) });
    const [problems, expired] = [[...problemsOf(pieces, answers), ...tooLong], sum(answers, ({ expired }) => expired)];
    report.replaceChildren(listOf("Not imported", problems));
    return [
      `Imported ${counted(
        sum(answers, ({ imported }) => imported),
        "address",
        "addresses",
      )}.`,
      expired ? ` Left out ${number(expired)} that had expired.` : "",
      problems.length ? ` ${number(problems.length)} could not be imported:` : "",
    ].join("");
  }

  async function undoLatest(): Promise<string> {
    if (!latest) return UNCHANGED;
    const { id, entries } = latest;
    const text = `The import of ${moment(id)} has ${counted(entries, "entry", "entries")} in force. What it replaced comes back.`;
    if (!(await confirm("Undo the import", "Undo it", element("p", {}, text)))) return UNCHANGED;
    const { removed, restored } = await call<{ removed: number; restored: number }>("DELETE", "bans", {
      import: String(id),
    });
    report.replaceChildren();
    return `Removed ${counted(removed, "entry", "entries")}, and put back ${number(restored)}.`;
  }

  picker.addEventListener("change", async () => {
    const chosen = picker.files?.[0];
    if (!chosen) return;
    report.replaceChildren();
    start.setAttribute("aria-disabled", "true");
    await outcome.attempt(() => upload(chosen));
    start.removeAttribute("aria-disabled");
    // So that choosing the same file again, once corrected, is a change.
    picker.value = "";
    onChange();
  });

  function draw({ ban_list }: Overview): void {
    latest = ban_list.import;
    undo.hidden = !latest;
  }

  return { buttons: [undo, start], report: [picker, outcome.node, report], draw };
}
