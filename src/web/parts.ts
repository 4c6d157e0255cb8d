/** Parts of the script that most pages never need, and so are loaded apart. */
import { element } from "./dom";
import type { Dialog, FormSettings, Offer, Widget } from "./edge";
import { ownScript, scriptUrl } from "./own-script";

/** Resolves with whether the visitor passed. */
export type Confirm = (dialog: Dialog, offer: Offer) => Promise<boolean>;

interface Parts {
  forms(settings: FormSettings, confirm: Confirm): typeof fetch;
  captcha(widget: Widget, host: HTMLElement): Promise<string>;
}

/** A part hands itself over on its own element, so it adds no global. */
type Carrier<Name extends keyof Parts> = HTMLScriptElement & { stilePart: Parts[Name] };

export function loadScript(src: string): Promise<HTMLScriptElement> {
  return new Promise((resolve, reject) => {
    const script = element("script", { src });
    script.nonce = ownScript?.nonce ?? "";
    script.onload = () => resolve(script);
    script.onerror = reject;
    document.head.append(script);
  });
}

export async function loadPart<Name extends keyof Parts>(name: Name): Promise<Parts[Name]> {
  return ((await loadScript(scriptUrl.replace(/stile\.js(?=\?|$)/, `${name}.js`))) as Carrier<Name>).stilePart;
}

export function providePart<Name extends keyof Parts>(_name: Name, part: Parts[Name]): void {
  (ownScript as Carrier<Name>).stilePart = part;
}
