/** Replaces what is on show without disturbing whoever is reading it. */

/** Focus follows `data-key` to the new nodes, or else stays in the container. */
export function redraw(container: HTMLElement, ...children: Node[]): void {
  const old = container.childNodes;
  // Leaving equal nodes alone keeps a selection, and a screen reader's place.
  if (old.length === children.length && children.every((child, index) => child.isEqualNode(old.item(index)))) return;
  const focused = document.activeElement;
  const hadFocus = focused !== container && container.contains(focused);
  container.replaceChildren(...children);
  if (hadFocus) focusKey(container, focused?.getAttribute("data-key") ?? "");
}

export function focusKey(container: HTMLElement, key: string): void {
  const match = container.querySelector<HTMLElement>(`[data-key="${CSS.escape(key)}"]`);
  if (!match) container.tabIndex = -1;
  (match ?? container).focus({ preventScroll: true });
}
