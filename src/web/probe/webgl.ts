import { clip } from "./clip";

export function renderer(): string | undefined {
  const gl = new OffscreenCanvas(1, 1).getContext("webgl");
  if (!gl) return undefined;
  const plain = clip(gl.getParameter(gl.RENDERER), 120);
  // Firefox gives the name outright, and warns of the extension.
  const unmasked = plain.startsWith("WebKit") && gl.getExtension("WEBGL_debug_renderer_info");
  return unmasked ? clip(gl.getParameter(unmasked.UNMASKED_RENDERER_WEBGL), 120) : plain;
}
