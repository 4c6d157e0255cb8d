/** Giving the honeypot and the stamp to every form that leads to a protected route. */
import { element } from "../dom";
import type { FormFields } from "../parts";
import type { Route, Stamps } from "./stamps";

const STAMP = "stile-stamp";

export function markForms(stamps: Stamps, honeypot: string, fields: FormFields): void {
  const routes = new WeakMap<HTMLFormElement, Route>();
  let isDue = false;

  async function mark(form: HTMLFormElement): Promise<void> {
    const found = await Promise.all(targets(form).map((url) => stamps.route(url)));
    const route = found.find(Boolean);
    if (!route) return void routes.delete(form);
    routes.set(form, route);
    const stamp = fields.stampOf(form);
    if (!stamp && route.inject) fields.add(form, build(form, honeypot, stamps.current));
    else if (stamp && stamp.value !== stamps.current) stamp.value = stamps.current;
  }

  function markAll(): void {
    isDue = false;
    for (const form of Array.from(document.forms)) mark(form).catch(() => {});
  }

  new MutationObserver(() => {
    if (!isDue) setTimeout(markAll, 50);
    isDue = true;
  }).observe(document, { subtree: true, childList: true, attributeFilter: ["action", "method"] });
  stamps.onChange = markAll;
  markAll();

  // Unlike `submit`, this also fires for `form.submit()` and `new FormData(form)`.
  addEventListener(
    "formdata",
    (event) => {
      const { target, formData } = event as FormDataEvent;
      if (routes.has(target as HTMLFormElement) && !formData.has(STAMP)) formData.append(STAMP, stamps.current);
    },
    true,
  );
  addEventListener(
    "submit",
    ({ target }) => {
      const route = routes.get(target as HTMLFormElement);
      if (route) void stamps.noteUse(route);
    },
    true,
  );
}

/** Where the form can POST. As attributes, since a field named "action" hides the form's property. */
function targets(form: HTMLFormElement): string[] {
  const buttons = Array.from(form.querySelectorAll("[formaction], [formmethod]"));
  return [form, ...buttons].flatMap((sender) => {
    const setting = (name: string) => sender.getAttribute(`form${name}`) ?? form.getAttribute(name);
    return setting("method")?.toLowerCase() === "post" ? [setting("action") || location.href] : [];
  });
}

/** The same as the filter writes into a page. */
function build(form: HTMLFormElement, honeypot: string, stamp: string): HTMLElement {
  const hasButton = form.querySelector('button:not([type="button"]), [type="submit"], [type="image"]');
  const ignored = { "data-1p-ignore": "", "data-lpignore": "true", "data-bwignore": "", "data-form-type": "other" };
  const trap = element(hasButton ? "input" : "textarea", {
    name: honeypot,
    tabindex: "-1",
    autocomplete: "off",
    ...ignored,
  });
  const wrapper = element("stile-fields" as "span", { hidden: "", inert: "", "aria-hidden": "true" });
  wrapper.style.setProperty("display", "none", "important");
  wrapper.append(trap, element("input", { type: "hidden", name: STAMP, value: stamp }));
  return wrapper;
}
