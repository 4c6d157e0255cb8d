/** A framework that hydrates the document fails on any node that it did not render. */
import { ownScript } from "../own-script";

/** Only the filter's own tag has a version in its URL. One that the site wrote is part of its markup, and stays. */
export const isInjected: boolean = /[?&]v=/.test(ownScript?.src ?? "");

export function removeInjectedNodes(): void {
  if (!isInjected || !ownScript) return;
  const before = ownScript.previousElementSibling;
  // The trap's link stands just before the tag.
  if (before?.tagName === "TEMPLATE" && /\/pages\/\w{16}" rel/.test(before.innerHTML)) before.remove();
  ownScript.remove();
}
