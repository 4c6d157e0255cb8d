/** sessionStorage, which throws where cookies are off or it is full. */

export function recall<Value>(key: string): Value | null {
  try {
    return JSON.parse(sessionStorage.getItem(`stile:${key}`) ?? "null");
  } catch {
    return null;
  }
}

export function remember(key: string, value: unknown): void {
  try {
    sessionStorage.setItem(`stile:${key}`, JSON.stringify(value));
  } catch {
    // Nothing that is kept here is needed to get through.
  }
}
