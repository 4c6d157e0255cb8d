import { element } from "../dom";
import { button } from "./controls";
import { number } from "./format";
import type { Page } from "./types";
import { box } from "./widgets";

export function pager(onTurn: (page: number) => void) {
  let current = 1;
  const place = element("span", { role: "status" });
  const previous = button("Previous", () => onTurn(current - 1));
  const next = button("Next", () => onTurn(current + 1));
  const node = box("pager", place, previous, next);
  node.hidden = true;

  function show({ page, pages, total }: Page, summary: string): void {
    current = page;
    node.hidden = total === 0;
    const text = `${summary} · page ${number(page)} of ${number(pages)}`;
    if (place.textContent !== text) place.textContent = text;
    previous.setAttribute("aria-disabled", String(page <= 1));
    next.setAttribute("aria-disabled", String(page >= pages));
  }

  return { node, show };
}
