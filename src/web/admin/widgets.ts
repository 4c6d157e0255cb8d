/** Small pieces of display that every view shares. */
import { element } from "../dom";

export type Child = Node | string;

export const box = (name: string, ...children: Child[]) => element("div", { class: name }, ...children);

export const small = (...children: Child[]) => element("small", {}, ...children);

export const empty = (message: string) => element("p", { class: "empty" }, message);

export const badge = (tone: string, label: string) => element("span", { class: `badge ${tone}` }, label);

/** Text that a client chose. Its direction marks must not reorder what is around it. */
export const foreign = (text: string) => element("bdi", {}, text);

export const mono = (text: string) => element("bdi", { class: "mono" }, text);

export const agent = (text: string) => (text ? foreign(text) : element("i", {}, "No user agent"));

/** Text of Stile's own, in which backticks mark code. */
export const withCode = (text: string) =>
  element("span", {}, ...text.split("`").map((part, index) => (index % 2 ? mono : foreign)(part)));

export const link = (href: string, ...children: Child[]) =>
  element("a", { href, class: "link", "data-key": href }, ...children);

export function card(title: string, aside: Child, ...children: Child[]): HTMLElement {
  return element("section", { class: "card" }, box("card-head", element("h2", {}, title), aside), ...children);
}

export function table(name: string, headings: string[], rows: HTMLElement[]): HTMLElement {
  const head = element("tr", {}, ...headings.map((heading) => element("th", { scope: "col" }, heading)));
  return element("table", { class: name }, element("thead", {}, head), element("tbody", {}, ...rows));
}

export const row = (...cells: Child[][]) => element("tr", {}, ...cells.map((cell) => element("td", {}, ...cell)));

/** Terms and their values, leaving out those that have none. */
export function facts(pairs: Record<string, Child | undefined>): HTMLElement {
  const items = Object.entries(pairs).flatMap(([term, value]) =>
    value ? [element("dt", {}, term), element("dd", {}, value)] : [],
  );
  return element("dl", { class: "facts" }, ...items);
}

export interface Bar {
  label: Child;
  note?: Child;
  value: string;
  share: number;
  tone?: string;
}

export function bars(items: Bar[]): HTMLElement {
  const draw = ({ label, note, value, share, tone = "" }: Bar) => {
    const fill = box(tone);
    fill.style.width = `${Math.min(Math.max(share || 0, 0), 1) * 100}%`;
    return element("li", {}, box("label", label, note ? small(note) : ""), element("b", {}, value), box("track", fill));
  };
  return element("ul", { class: "bars" }, ...items.map(draw));
}
