/** The challenge funnel and the spread of scores. */
import { element } from "../dom";
import { switcher } from "./controls";
import { compact, number, percent } from "./format";
import { redraw } from "./redraw";
import type { Overview, Totals } from "./types";
import { bars, box, card, empty, small } from "./widgets";

export function funnel({ shown, passed, failed, abandoned }: Totals): HTMLElement {
  // A challenge shown just before the period may be answered within it.
  const whole = Math.max(shown, passed + failed + abandoned);
  if (!whole) return empty("No challenges in this period.");
  const stage = (label: string, count: number, tone: string) => ({
    label,
    tone,
    share: count / whole,
    value: `${number(count)} · ${percent(count / whole)}`,
  });
  return bars([
    { ...stage("Shown", shown, "challenge"), value: number(shown) },
    stage("Passed", passed, "human"),
    stage("Failed", failed, "block"),
    stage("Abandoned", abandoned, "would"),
  ]);
}

export function scores(totals: Totals, { challenge_at, block_at }: Overview): HTMLElement {
  const most = Math.max(...totals.scores);
  if (most <= 0) return empty("Nothing was scored in this period.");
  const column = (count: number, index: number) => {
    // A column that spans a threshold takes the colour of its middle.
    const middle = index * 10 + 5;
    const tone = middle >= block_at ? "bot" : middle >= challenge_at ? "suspect" : "human";
    const fill = box(`fill ${tone}`, small(compact(count)));
    fill.style.height = `${(count / most) * 100}%`;
    const label = `Scores ${index * 10} to ${index === 9 ? 100 : index * 10 + 9}: ${number(count)}`;
    const picture = element("div", { role: "img", "aria-label": label, title: label }, fill);
    return element("li", {}, picture, element("small", { "aria-hidden": "true" }, `${index * 10}+`));
  };
  const key = (tone: string, label: string) => element("span", { class: `key ${tone}` }, label);
  const keys = [
    key("human", "Clean"),
    key("suspect", `Suspect, from ${challenge_at}`),
    key("bot", `Bot, from ${block_at}`),
  ];
  return box("", element("ol", { class: "histogram" }, ...totals.scores.map(column)), box("legend", ...keys));
}

/** A card that shows `picture` of the chosen day or of the last hour. */
export function breakdown(title: string, picture: (totals: Totals, overview: Overview) => HTMLElement) {
  let isForDay = true;
  let overview: Overview | undefined;
  const body = element("div");

  function draw(latest = overview): void {
    overview = latest;
    if (overview) redraw(body, picture(isForDay ? overview.today : overview.last_hour, overview));
  }

  const periods = switcher(`${title}: period`, ["The day", "Last hour"], (choice) => {
    isForDay = choice === "The day";
    draw();
  });
  return { node: card(title, periods, body), draw };
}
