import { clip } from "./clip";

interface Keyboard {
  getLayoutMap(): Promise<Map<string, string>>;
}

/** Four keys of the layout. Nothing that is typed. */
export async function keyboard(): Promise<object | undefined> {
  const layout = await (navigator as { keyboard?: Keyboard }).keyboard?.getLayoutMap();
  const sample = ["Quote", "IntlBackslash", "IntlYen", "IntlRo"].map((code) => layout?.get(code)).join("");
  return layout && { keys: layout.size, sample: clip(sample, 8) };
}
