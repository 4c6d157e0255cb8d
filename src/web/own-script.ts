/** The element that loaded this script; null in a worker. */
export const ownScript = typeof document === "undefined" ? null : (document.currentScript as HTMLScriptElement | null);

/** Stile's other URLs live beside it, whatever their prefix. */
export const scriptUrl: string = ownScript?.src ?? "";
