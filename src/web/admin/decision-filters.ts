/** The form that narrows the decisions. Its fields have the names of the API's parameters. */
import { element } from "../dom";
import { button, field, form, select, textInput } from "./controls";
import type { Query } from "./request";
import { box } from "./widgets";
import { ACTIONS, DECISION_REASONS, VERDICTS } from "./words";

const menu = (choices: [string, string][]) => select([["", "Any"], ...choices]);
const time = () => element("input", { type: "datetime-local" });

/** As a `datetime-local` field has it. */
function localTime(seconds: string): string {
  const date = new Date(Number(seconds) * 1000);
  const shifted = new Date(date.getTime() - date.getTimezoneOffset() * 60_000);
  return seconds && !Number.isNaN(shifted.getTime()) ? shifted.toISOString().slice(0, 16) : "";
}

export function decisionFilters(onChange: (filter: Query) => void) {
  type Fields = [name: string, label: string, control: HTMLInputElement | HTMLSelectElement][];
  const usual: Fields = [
    ["reference", "Reference", textInput({ placeholder: "From a block page" })],
    ["address", "Address", textInput({ placeholder: "192.0.2.0/24" })],
    ["verdict", "Verdict", menu(Object.entries(VERDICTS))],
    ["action", "Outcome", menu(Object.entries(ACTIONS))],
  ];
  const further: Fields = [
    ["from", "From", time()],
    ["until", "Until", time()],
    ["reason", "Reason", menu(Object.entries(DECISION_REASONS).sort(([, one], [, other]) => one.localeCompare(other)))],
    ["host", "Host", textInput({})],
    ["path", "Path", textInput({ placeholder: "Any part" })],
    ["agent", "User agent", textInput({ placeholder: "Any part" })],
    ["kind", "Kind of URL", textInput({ placeholder: "/wiki/*" })],
    ["asn", "ASN", textInput({ placeholder: "AS64500" })],
    ["country", "Country", textInput({ placeholder: "DE" })],
  ];
  const all = [...usual, ...further];
  const isTime = ({ type }: { type: string }) => type === "datetime-local";

  function apply(): void {
    const read = (control: Fields[number][2]) =>
      isTime(control) && control.value ? String(new Date(control.value).getTime() / 1000) : control.value.trim();
    onChange(Object.fromEntries(all.map(([name, , control]) => [name, read(control)])));
  }

  /** Gives the part of `choices` that is a filter. */
  function show(choices: Query): Query {
    for (const [name, , control] of all)
      control.value = isTime(control) ? localTime(choices[name] ?? "") : (choices[name] ?? "");
    const inUse = further.filter(([name]) => choices[name]).map(([, label]) => label);
    summary.textContent = inUse.length ? `More filters, in use: ${inUse.join(", ")}` : "More filters";
    // On a phone they would push the decisions off the screen.
    more.open ||= inUse.length > 0 && matchMedia("(min-width: 58rem)").matches;
    return Object.fromEntries(all.map(([name]) => [name, choices[name] ?? ""]));
  }

  const draw = (fields: Fields) => fields.map(([, label, control]) => field(label, control));
  const summary = element("summary", {}, "More filters");
  const more = element("details", { class: "more" }, summary, box("fields", ...draw(further)));
  const buttons = box(
    "buttons",
    element("button", { class: "primary" }, "Find"),
    button("Clear", () => onChange({})),
  );
  for (const [, , control] of all) if (control instanceof HTMLSelectElement) control.addEventListener("change", apply);
  return { node: form("Filter decisions", apply, ...draw(usual), buttons, more), show };
}
