/** Add an entry to the ban list by typing it. */
import { element } from "../dom";
import { setBans, termMenu, UNCHANGED, VERBS } from "./ban-list";
import { field, form, outcomeLine, select, textInput } from "./controls";
import type { BanAction } from "./types";
import { box, card, small } from "./widgets";

const MOST_NOTE_BYTES = 100;

export function banForm(onSaved: () => void): HTMLElement {
  const address = textInput({ placeholder: "192.0.2.1", required: "" });
  const action = select(Object.entries(VERBS));
  const term = termMenu();
  const note = element("input", { placeholder: "Optional", autocomplete: "off" });
  const outcome = outcomeLine();

  async function save(): Promise<string> {
    const text = note.value.trim();
    if (new Blob([text]).size > MOST_NOTE_BYTES) throw new Error(`A note may have ${MOST_NOTE_BYTES} bytes at most.`);
    const message = await setBans([address.value.trim()], action.value as BanAction, term.value, text);
    if (message !== UNCHANGED) address.value = note.value = "";
    onSaved();
    return message;
  }

  const fields = form(
    "Ban or allow an address",
    () => outcome.attempt(save),
    field("Address", address),
    field("Note", note),
    field("Action", action),
    field("Duration", term),
    box("buttons", element("button", { class: "primary" }, "Save")),
  );
  return card(
    "Ban, challenge or allow",
    small("An address, or 192.0.2.0/24, AS64500, country:DE or agent:GPTBot"),
    fields,
    outcome.node,
  );
}
