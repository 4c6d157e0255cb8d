/** Dialogs over the page. */
import { element } from "../dom";
import { button } from "./controls";
import { box, type Child } from "./widgets";

let count = 0;

/** Back closes it. Resolves once it has closed, with its `returnValue`. */
export function showModal(title: Child[], draw: (close: (value?: string) => void) => Child[], corner = false) {
  const id = `dialog-${Date.now()}-${++count}`;
  const dialog = element("dialog", { "aria-labelledby": id });
  const close = (value = "") => dialog.close(value);
  const head = box("card-head", element("h2", { id }, ...title), corner ? button("Close", () => close()) : "");
  dialog.append(box("sheet", head, ...draw(close)));
  // The sheet fills the dialog, so only a press on the backdrop has this target. The second of a double tap is none.
  dialog.addEventListener("mousedown", (event) => {
    if (event.target !== dialog) return;
    event.preventDefault();
    if (event.detail < 2) close();
  });
  const earlier: string[] = history.state ?? [];
  const isInHistory = () => (history.state ?? []).includes(id);
  const left = new Promise<void>((resolve) => {
    const onMove = () => {
      if (isInHistory()) return;
      removeEventListener("popstate", onMove);
      resolve();
      if (dialog.open) close();
    };
    addEventListener("popstate", onMove);
  });
  history.pushState([...earlier, id], "");
  document.body.append(dialog);
  dialog.showModal();
  return new Promise<string>((resolve) =>
    dialog.addEventListener("close", () => {
      dialog.remove();
      if (isInHistory()) history.back();
      left.then(() => resolve(dialog.returnValue));
    }),
  );
}

export async function confirm(title: string, verb: string, ...content: Child[]): Promise<boolean> {
  const answer = await showModal([title], (close) => [
    box("stack", ...content),
    box(
      "buttons choice",
      button("Cancel", () => close()),
      button(verb, () => close("yes"), { class: "primary" }),
    ),
  ]);
  return answer === "yes";
}
