import { identity } from "./identity";
import { patchedNatives } from "./natives";
import { stackIsRead } from "./protocol";

export type Realm = Window & typeof globalThis;

/** A fresh frame has built-ins that the page's libraries have not wrapped. */
export function frame(): object | undefined {
  const node = document.createElement("iframe");
  node.id = `s${Math.random().toString(36).slice(2)}`;
  node.style.display = "none";
  document.documentElement.append(node);
  try {
    const realm = node.contentWindow as Realm | null;
    if (!realm) return undefined;
    return { identity: identity(realm.navigator), patched: patchedNatives(realm), stackWasRead: stackIsRead(realm) };
  } finally {
    node.remove();
  }
}
