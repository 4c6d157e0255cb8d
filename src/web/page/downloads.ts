/** Firefox asks for `<a download>` exactly as for a page. A short-lived cookie tells the edge to leave the file alone. */
import { nearest } from "../behavior/listen";

export function markDownloads(cookieName: string): void {
  const mark = (event: Event): void => {
    const link = nearest(event, "a[download]") as HTMLAnchorElement | undefined;
    // biome-ignore lint/suspicious/noDocumentCookie: it must be set before the click's own request
    if (link?.origin === location.origin) document.cookie = `${cookieName}=1; Max-Age=3; Path=${link.pathname}`;
  };
  addEventListener("click", mark, true);
}
