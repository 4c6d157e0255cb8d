const SIDE = 16;

/** A small shape with no text, so that it says little of the machine. */
export function canvas(): [number, number] {
  return [drawingHash(), drawingHash()];
}

function drawingHash(): number {
  const context = new OffscreenCanvas(SIDE, SIDE).getContext("2d", { willReadFrequently: true });
  if (!context) throw new Error("no canvas");
  context.fillStyle = "#1d5fd1";
  context.arc(8, 8, 6.3, 0, 5);
  context.fill();
  return context.getImageData(0, 0, SIDE, SIDE).data.reduce((hash, byte) => (Math.imul(hash, 31) + byte) >>> 0, 0);
}
