import type { Realm } from "./frame";

const MEMBERS = [
  "userAgent",
  "platform",
  "vendor",
  "language",
  "languages",
  "hardwareConcurrency",
  "plugins",
  "webdriver",
];

/** A built-in getter prints as native code under its own name. */
export function patchedNatives(realm: Realm): string[] {
  return MEMBERS.filter((name) => {
    if (Object.getOwnPropertyDescriptor(navigator, name)) return true;
    const member = Object.getOwnPropertyDescriptor(Navigator.prototype, name);
    if (!member?.get) return member !== undefined;
    const source = realm.Function.prototype.toString.call(member.get);
    return !source.includes("[native code]") || !source.includes(name) || isProxy(member.get);
  });
}

/** `toString` can be patched too. But only a proxy can be made its own ancestor. */
function isProxy(getter: object): boolean {
  const parent = Object.getPrototypeOf(getter);
  try {
    return Reflect.setPrototypeOf(getter, Object.create(getter)) && Reflect.setPrototypeOf(getter, parent);
  } catch {
    return true;
  }
}
