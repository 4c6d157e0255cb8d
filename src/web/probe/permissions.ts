import { clip } from "./clip";

/** In a frame or over plain http the two accounts differ in any browser. Nothing is prompted for. */
export async function permissions(): Promise<object | undefined> {
  if (!isSecureContext || top !== self) return undefined;
  const { state } = await navigator.permissions.query({ name: "notifications" });
  return { notification: clip(Notification.permission), query: clip(state) };
}
