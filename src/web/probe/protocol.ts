import type { Realm } from "./frame";

/** V8 builds an error's stack only when it is read, and only an attached inspector reads a logged one. */
export function stackIsRead(realm: Realm): boolean {
  let wasRead = false;
  Reflect.set(realm.Error, "prepareStackTrace", (): string => {
    wasRead = true;
    return "";
  });
  const error = new realm.Error("Stile's probe; this is not a fault");
  // Some engines build it at once.
  wasRead = false;
  realm.console.debug(error);
  return wasRead;
}
