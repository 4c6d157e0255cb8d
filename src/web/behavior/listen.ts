/** Listens before the page can stop an event, and can never delay one. */
export function listen<Name extends keyof WindowEventMap>(
  name: Name,
  listener: (event: WindowEventMap[Name]) => void,
): void {
  addEventListener(name, listener, { capture: true, passive: true });
}

/** Keeps a list to its latest entries. */
export function keep<Item>(list: Item[], item: Item, limit: number): void {
  if (list.push(item) > limit) list.shift();
}

export const CONTROLS = "a,button,input,select,textarea,label,summary,[role=button],[role=link],[tabindex],[onclick]";

/** Through a shadow root too. */
export function nearest(event: Event, selector: string): Element | undefined {
  return event.composedPath().find((node): node is Element => node instanceof Element && node.matches(selector));
}
