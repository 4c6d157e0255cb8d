/** Whatever an odd browser or extension returns, the report keeps its types and its size. */

export function clip(value: unknown, length = 60): string {
  return String(value ?? "").slice(0, length);
}

export function count(value: unknown): number {
  return Math.min(Math.max(Math.round(Number(value)) || 0, 0), 1e9);
}
