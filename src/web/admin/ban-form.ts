/** Ban or allow an address by typing it. */
import { element } from "../dom";
import { setBan, termMenu } from "./ban-list";
import { field, form, outcomeLine, select, textInput } from "./controls";
import { box, card, small } from "./widgets";

const MOST_NOTE_BYTES = 100;

export function banForm(onSaved: () => void): HTMLElement {
  const address = textInput({ placeholder: "192.0.2.1", required: "" });
  const action = select([
    ["ban", "Ban"],
    ["allow", "Allow"],
  ]);
  const term = termMenu();
  const note = element("input", { placeholder: "Optional", autocomplete: "off" });
  const outcome = outcomeLine();

  async function save(): Promise<string> {
    const text = note.value.trim();
    if (new Blob([text]).size > MOST_NOTE_BYTES) throw new Error(`A note may have ${MOST_NOTE_BYTES} bytes at most.`);
    const message = await setBan(address.value.trim(), action.value, term.value, text);
    address.value = note.value = "";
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
  return card("Ban or allow an address", small("An IPv6 address stands for its /64"), fields, outcome.node);
}
