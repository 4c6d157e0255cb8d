/** The layout task: builds the challenge's tree of boxes, and reads their widths. src/tokens/layout.rs sets it. */

/** Each box has the index of its parent and its declarations. The first is the root. */
export type LayoutTask = [parent: number, style: string][];

/** The host takes no room, and no rule of the page's reaches it or is inherited through it. */
const HOST_STYLE =
  "all:initial!important;display:block!important;position:fixed!important;width:0!important;height:0!important;" +
  "overflow:hidden!important;visibility:hidden!important";

export function measure(task: LayoutTask): number[] {
  const host = document.createElement("div");
  // Styles are set through the object model, which a strict style policy allows.
  host.style.cssText = HOST_STYLE;
  const root = host.attachShadow({ mode: "closed" });
  const boxes: HTMLElement[] = [];
  for (const [parent, style] of task) {
    const box = document.createElement("div");
    box.style.cssText = style;
    (boxes[parent] ?? root).append(box);
    boxes.push(box);
  }
  document.documentElement.append(host);
  try {
    return boxes.map(contentWidth);
  } finally {
    host.remove();
  }
}

/** A computed width is in CSS pixels, whatever zoom or transform the page has. A bounding box is not. */
function contentWidth(box: HTMLElement): number {
  const { width, paddingLeft, boxSizing } = getComputedStyle(box);
  const padding = boxSizing === "border-box" ? Number.parseFloat(paddingLeft) : 0;
  return Math.round((Number.parseFloat(width) - padding) * 10) / 10 || 0;
}
