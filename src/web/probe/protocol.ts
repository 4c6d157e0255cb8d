import type { Realm } from "./frame";

/** V8 builds an error's stack only when it is read, and only an attached inspector reads a logged one. */
export function stackIsRead(realm: Realm): boolean {
  let wasRead = false;
  Reflect.set(realm.Error, "prepareStackTrace", (): string => {
    wasRead = true;
    return "";
  });
  const error = new realm.Error();
  // Some engines build it at once.
  wasRead = false;
  // An inspector is handed the arguments of this call too, but no console shows them.
  (realm.console.groupEnd as (value: unknown) => void)(error);
  return wasRead;
}
