/** The element that loaded this script; null in a worker. */
export const ownScript = typeof document === "undefined" ? null : (document.currentScript as HTMLScriptElement | null);

/**
 * Stile's other URLs live beside it, whatever their prefix. They are on the page's own origin,
 * whatever its `<base>` says, and without the credentials in its URL, which `fetch` refuses.
 */
export const scriptUrl: string = ownScript ? onThisOrigin(new URL(ownScript.src)) : "";

function onThisOrigin({ pathname, search }: URL): string {
  return location.origin + pathname + search;
}
