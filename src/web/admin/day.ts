/** The day whose figures are on show, in the viewer's time zone. */
import { field, select } from "./controls";
import { calendarDay } from "./format";
import { currentChoices, currentView, linkTo } from "./route";
import type { Overview } from "./types";

export interface Day {
  from: number;
  until: number;
  isToday: boolean;
}

const midnightOf = (seconds: number, daysLater = 0) => {
  const date = new Date(seconds * 1000);
  return new Date(date.getFullYear(), date.getMonth(), date.getDate() + daysLater).getTime() / 1000;
};

export function chosenDay(): Day {
  const now = Date.now() / 1000;
  const from = midnightOf((currentView() === "overview" && Number(currentChoices().day)) || now);
  return { from, until: midnightOf(from, 1), isToday: from === midnightOf(now) };
}

export const dayName = ({ from, isToday }: Day) => (isToday ? "Today" : calendarDay(from));

export function dayPicker() {
  const menu = select([]);
  menu.addEventListener("change", () => location.assign(linkTo("overview", { day: menu.value })));

  function draw({ history }: Overview, day: Day): void {
    const now = Date.now() / 1000;
    const oldest = Math.min(midnightOf(history.since ?? now - history.seconds), day.from);
    const options = [["", "Today"]];
    for (let back = 1; back <= 31 && midnightOf(now, -back) >= oldest; back++)
      options.push([String(midnightOf(now, -back)), back === 1 ? "Yesterday" : calendarDay(midnightOf(now, -back))]);
    // An open menu closes when its options are replaced.
    if (options.length !== menu.length || options.at(-1)?.[0] !== menu.item(menu.length - 1)?.value)
      menu.replaceChildren(...Array.from(select(options).options));
    menu.value = day.isToday ? "" : String(day.from);
  }

  return { node: field("Figures for", menu), draw };
}
