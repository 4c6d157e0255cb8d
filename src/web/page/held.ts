/** Scripts and slots that the page marks with `data-stile-hold`, to wait for a good verdict. */
import { ownScript } from "../own-script";

const MARK = "data-stile-hold";
const RESCAN_MS = 100;

let watcher: MutationObserver | undefined;
let rescan: number | undefined;
let inOrder: Promise<unknown> = Promise.resolve();

/** Releases what is marked now, and what a single-page application adds later. */
export function release(): Promise<unknown> {
  if (!watcher) {
    watcher = new MutationObserver(() => {
      rescan ??= setTimeout(releaseMarked, RESCAN_MS);
    });
    watcher.observe(document, { childList: true, subtree: true });
    releaseMarked();
  }
  return inOrder;
}

export function holdAgain(): void {
  watcher?.disconnect();
  clearTimeout(rescan);
  watcher = rescan = undefined;
}

function releaseMarked(): void {
  rescan = undefined;
  for (const held of document.querySelectorAll(`script[${MARK}], template[${MARK}]`)) {
    held.removeAttribute(MARK);
    if (held instanceof HTMLTemplateElement) fillSlot(held);
    else queue(held as HTMLScriptElement, "");
  }
}

/** The template's scripts are parked as text, so that each passes the same check and keeps its turn. */
function fillSlot(template: HTMLTemplateElement): void {
  for (const script of template.content.querySelectorAll("script")) {
    queue(script, script.type);
    script.type = "text/plain";
  }
  template.replaceWith(template.content);
}

function queue(script: HTMLScriptElement, ownType: string): void {
  // Under 'strict-dynamic' the browser trusts whatever this script creates. Without this check,
  // markup that an attacker slipped into the page would run.
  if (!hasPagesNonce(script)) {
    console.warn("Stile: a held script needs the page's nonce", script);
    return;
  }
  inOrder = inOrder
    .then(() => run(script, script.dataset.type ?? ownType))
    .catch((error) => console.warn("Stile: a held script could not run", error));
}

/** The injected tag has the nonce of a policy in the headers. It comes before one in the markup. */
function hasPagesNonce({ nonce }: HTMLScriptElement): boolean {
  const policies = Array.from(
    document.querySelectorAll<HTMLMetaElement>('meta[http-equiv="content-security-policy" i]'),
    (meta) => meta.content,
  );
  const admits = (policy: string) =>
    !/'strict-dynamic'/i.test(policy) || (!!nonce && policy.includes(`'nonce-${nonce}'`));
  return (!ownScript?.nonce || nonce === ownScript.nonce) && policies.every(admits);
}

/** Resolves when the next may start, as if the parser had met them in this order. */
function run(held: HTMLScriptElement, type: string): Promise<unknown> | undefined {
  if (!held.isConnected) return undefined;
  const script = document.createElement("script");
  for (const { name, value } of held.attributes) script.setAttribute(name === "data-src" ? "src" : name, value);
  Object.assign(script, { type, nonce: held.nonce, text: held.text });
  const loaded = new Promise((resolve) => {
    for (const name of ["load", "error"]) script.addEventListener(name, resolve);
  });
  withoutWriting(() => held.replaceWith(script));
  const blocks =
    script.src && /^$|javascript/.test(type) && !["async", "nomodule"].some((name) => held.hasAttribute(name));
  return blocks ? loaded : undefined;
}

/** Once the page is parsed, `document.write` from an inline script would replace all of it. */
function withoutWriting(insert: () => void): void {
  const { write, writeln } = document;
  const refuse = () => console.warn("Stile: a held script cannot use document.write");
  Object.assign(document, { write: refuse, writeln: refuse });
  try {
    insert();
  } finally {
    Object.assign(document, { write, writeln });
  }
}
