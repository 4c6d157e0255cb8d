import { clip, count } from "./clip";
import { identity } from "./identity";

export function navigatorFacts(): object {
  const { plugins, pdfViewerEnabled } = navigator;
  const isA = (value: unknown, name: string) => Object.prototype.toString.call(value) === `[object ${name}]`;
  return {
    identity: identity(navigator),
    vendor: clip(navigator.vendor),
    productSub: clip(navigator.productSub),
    evalLength: String(Reflect.get(window, "eval")).length,
    plugins: count(plugins?.length),
    mimeTypes: count(navigator.mimeTypes?.length),
    pluginsAreNative: isA(plugins, "PluginArray") && (!plugins.length || isA(plugins[0], "Plugin")),
    pdfViewer: typeof pdfViewerEnabled === "boolean" ? pdfViewerEnabled : undefined,
    hasChromeObject: "chrome" in window,
    touchPoints: count(navigator.maxTouchPoints),
    // The offset, since starting Intl for the zone's name is a long task.
    timeZone: clip(new Date().getTimezoneOffset()),
  };
}
