/** Buttons and fields. */
import { element } from "../dom";
import { explain } from "./request";
import type { Child } from "./widgets";

export function button(label: Child, onPress: () => unknown, attributes: Record<string, string> = {}): HTMLElement {
  const node = element("button", { type: "button", ...attributes }, label);
  // Not `disabled`, which would drop the keyboard's focus.
  node.addEventListener("click", () => node.getAttribute("aria-disabled") === "true" || onPress());
  return node;
}

export const field = (label: string, control: HTMLElement) => element("label", {}, element("span", {}, label), control);

export const textInput = (attributes: Record<string, string>) =>
  element("input", { autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...attributes });

export const select = (options: string[][]) =>
  element("select", {}, ...options.map(([value = "", label = ""]) => element("option", { value }, label)));

export function form(label: string, onSubmit: () => unknown, ...children: Child[]): HTMLFormElement {
  const node = element("form", { class: "fields", "aria-label": label }, ...children);
  node.addEventListener("submit", (event) => {
    event.preventDefault();
    onSubmit();
  });
  return node;
}

/** A row of buttons of which one is down: at first, the first. */
export function switcher<Choice extends string>(label: string, choices: Choice[], onChoose: (choice: Choice) => void) {
  const buttons = choices.map((choice, index) => {
    const choose = () => {
      for (const other of buttons) other.setAttribute("aria-pressed", String(other === buttons[index]));
      onChoose(choice);
    };
    return button(choice, choose, { "aria-pressed": String(index === 0) });
  });
  return element("div", { class: "switcher", role: "group", "aria-label": label }, ...buttons);
}

/** A line that tells what came of something the operator did. */
export function outcomeLine() {
  const node = element("p", { role: "status" });
  const say = (message: string, tone = "") => {
    node.className = `outcome ${tone}`;
    node.textContent = message;
  };
  const attempt = async (work: () => Promise<string>) => {
    say("");
    try {
      say(await work());
    } catch (error) {
      say(explain(error), "error");
    }
  };
  return { node, say, attempt };
}

/** How long after a change a press is still taken for the second half of a double tap. */
const SETTLING_MS = 600;

/** For buttons that move when their work is done: it drops a press that was meant for what stood there before. */
export function oneAtATime() {
  let readyAt = 0;
  return async (work: () => Promise<unknown>): Promise<void> => {
    if (performance.now() < readyAt) return;
    readyAt = Number.POSITIVE_INFINITY;
    await work().finally(() => {
      readyAt = performance.now() + SETTLING_MS;
    });
  };
}
