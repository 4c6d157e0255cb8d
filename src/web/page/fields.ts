/**
 * Keeps the honeypot and the stamp out of a form for as long as a framework might hydrate it.
 * They are added to what the form sends all the same.
 */
import { nearest } from "../behavior/listen";
import type { FormFields } from "../parts";

const STAMP = 'input[name="stile-stamp"]';

export function guardFields(): FormFields {
  const withheld = new WeakMap<EventTarget, Element>();
  const placed = new WeakSet<Element>();
  const canWithhold = "FormDataEvent" in window;

  function add(form: HTMLFormElement, fields: Element): void {
    withheld.set(form, fields);
    if (!canWithhold || isSettled(form)) place(form);
  }

  function place(form: HTMLFormElement): void {
    const fields = withheld.get(form);
    withheld.delete(form);
    if (!fields || form.querySelector(STAMP)) return;
    placed.add(fields);
    form.append(fields);
  }

  /** Some libraries read a form's elements themselves, so those must be in place when it is sent. */
  function placeBeforeSending(event: Event): void {
    const isSubmit = event.type === "submit";
    const form = (isSubmit ? event.target : controlOf(event, "button,input[type=submit],input[type=button]")?.form) as
      | HTMLFormElement
      | undefined;
    // React hydrates at once when an event reaches a part of its page that is still waiting.
    const isWaiting = () => event.composedPath().some(isRenderedByReact) && !isRenderedByReact(form as EventTarget);
    if (form && withheld.has(form) && (isSubmit || document.readyState === "complete") && !isWaiting()) place(form);
  }

  if (canWithhold && !customElements.get("stile-fields")) {
    // The parser calls this as it inserts the element, so no other script can run in between.
    class StileFields extends HTMLElement {
      connectedCallback(): void {
        const form = this.closest("form");
        if (!form || placed.has(this) || isSettled(form)) return;
        this.remove();
        withheld.set(form, this);
      }
    }
    customElements.define("stile-fields", StileFields);
  }

  const listen = (name: string, listener: (event: Event) => void) => addEventListener(name, listener, true);
  const placeIfSettled = (form?: HTMLFormElement | null) =>
    form && withheld.has(form) && isSettled(form) && place(form);
  listen("DOMContentLoaded", () => Array.from(document.forms, placeIfSettled));
  listen("focusin", (event) => placeIfSettled(controlOf(event, "input,textarea,select")?.form));
  listen("click", placeBeforeSending);
  listen("submit", placeBeforeSending);
  listen("formdata", (event) => {
    const { target, formData } = event as FormDataEvent;
    for (const { name, value } of withheld.get(target as EventTarget)?.querySelectorAll<HTMLInputElement>("[name]") ??
      [])
      if (!formData.has(name)) formData.append(name, value);
  });

  return { add, stampOf: (form) => (withheld.get(form) ?? form).querySelector(STAMP) };
}

function controlOf(event: Event, selector: string): HTMLInputElement | undefined {
  return nearest(event, selector) as HTMLInputElement | undefined;
}

/** Whether the form has been hydrated already, or the page has no script that could do so. */
function isSettled(form: HTMLFormElement): boolean {
  const mayHydrate = ({ src, text }: HTMLScriptElement) => src || /import|hydrat|createElement/i.test(text);
  return (
    isRenderedByReact(form) || (document.readyState !== "loading" && !Array.from(document.scripts).some(mayHydrate))
  );
}

function isRenderedByReact(node: EventTarget): boolean {
  return node !== window && Object.keys(node).some((key) => key.startsWith("__react"));
}
