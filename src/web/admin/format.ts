/** Numbers and times, in the viewer's locale and zone. */

export const number = (value: number) => value.toLocaleString();

export const percent = (share: number) => share.toLocaleString([], { style: "percent", maximumFractionDigits: 1 });

export const compact = (value: number) => value.toLocaleString([], { notation: "compact", maximumFractionDigits: 1 });

export const counted = (count: number, one: string, many = `${one}s`) => `${number(count)} ${count === 1 ? one : many}`;

const formatter = (options: Intl.DateTimeFormatOptions) => (seconds: number) =>
  new Date(seconds * 1000).toLocaleString([], options);

const MINUTE = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" } as const;

export const minute = formatter(MINUTE);
export const second = formatter({ ...MINUTE, second: "2-digit" });
export const weekday = formatter({ ...MINUTE, weekday: "short" });
export const fullTime = formatter({ dateStyle: "medium", timeStyle: "long", hourCycle: "h23" });
export const calendarDay = formatter({ weekday: "short", month: "short", day: "numeric" });
const dated = formatter({ ...MINUTE, month: "short", day: "numeric" });
const day = formatter({ dateStyle: "medium" });

/** As short as it can be without being mistaken for another day's. */
export function moment(seconds: number): string {
  const [then, now] = [new Date(seconds * 1000), new Date()];
  if (then.toDateString() === now.toDateString()) return second(seconds);
  return (then.getFullYear() === now.getFullYear() ? dated : day)(seconds);
}

export function duration(seconds: number): string {
  if (seconds < 90) return counted(Math.round(seconds * 10) / 10, "second");
  if (seconds < 3600) return counted(Math.round(seconds / 60), "minute");
  return seconds < 86_400 ? counted(Math.round(seconds / 3600), "hour") : counted(Math.round(seconds / 86_400), "day");
}

/** A path as its author wrote it. What would hide or reorder text, or change the path's meaning, stays escaped. */
export const readablePath = (path: string) =>
  path.replace(/(%[89a-f][\da-f])+/gi, (escaped) => {
    try {
      return decodeURIComponent(escaped).replace(/[\p{C}\p{Z}]/gu, encodeURIComponent);
    } catch {
      return escaped;
    }
  });
