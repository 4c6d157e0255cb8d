/** The policy's warnings, folded into one line until the operator opens or dismisses them. */
import { element } from "../dom";
import { button } from "./controls";
import { counted } from "./format";
import { box, withCode } from "./widgets";

const KEY = "stile:dismissed-warnings";

function readDismissed(): string[] {
  try {
    return [...JSON.parse(localStorage.getItem(KEY) ?? "[]")];
  } catch {
    return [];
  }
}

export function warningsPanel() {
  const node = box("stack");
  let dismissed = readDismissed();
  let drawn = "";

  function dismiss(warnings: string[]): void {
    dismissed = warnings;
    try {
      localStorage.setItem(KEY, JSON.stringify(warnings));
    } catch {
      // Without storage, they stay away until the page is loaded again.
    }
    draw(warnings);
  }

  /** A warning that is new since the last dismissal shows again. */
  function draw(warnings: string[]): void {
    const shown = warnings.filter((warning) => !dismissed.includes(warning));
    // Drawing it again would fold it up under the reader.
    if (shown.join() === drawn) return;
    drawn = shown.join();
    const summary = element("summary", {}, element("b", {}, `The policy has ${counted(shown.length, "warning")}`));
    const list = element("ul", {}, ...shown.map((warning) => element("li", {}, withCode(warning))));
    const close = button("Dismiss", () => dismiss(warnings));
    node.replaceChildren(
      ...(shown.length ? [box("notice challenge warnings", element("details", {}, summary, list), close)] : []),
    );
  }

  return { node, draw };
}
