// Formats numbers, times and names for display. A missing value is shown as a dash.

export function number(n: number | null | undefined) {
  return n?.toLocaleString(undefined, { maximumFractionDigits: 2 }) ?? "–";
}

/** Formats a number with its noun, as in "1 host" or "2 hosts". */
export function count(n: number, noun: string) {
  const suffix = n === 1 ? "" : "s";
  return `${number(n)} ${noun}${suffix}`;
}

export function percent(part: number, whole: number) {
  if (!whole) return "–";
  return `${((100 * part) / whole).toFixed(1)}%`;
}

const byteUnits = ["B", "KiB", "MiB", "GiB", "TiB"];

/** Formats a size, as in "1.5 MiB". */
export function bytes(n: number) {
  const log1024 = Math.log2(Math.max(1, n)) / 10;
  const power = Math.min(byteUnits.length - 1, Math.floor(log1024));
  const rounded = Number((n / 1024 ** power).toFixed(1));
  return `${rounded} ${byteUnits[power]}`;
}

const timeFormat = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium", hourCycle: "h23" });

/** Formats a time in the browser's time zone. A value that is not a valid time is shown as it is. */
export function time(at: string | number | null | undefined) {
  if (at == null) return "–";
  const date = new Date(at);
  if (Number.isNaN(date.getTime())) return String(at);
  return timeFormat.format(date);
}

/** Formats an enum value: HALF_OPEN becomes "half open". */
export const words = (constant: string) => constant.toLowerCase().replaceAll("_", " ");

const unitMs: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** Converts one of the API's durations, such as 1h30m, to milliseconds. */
export function milliseconds(duration: string) {
  let total = 0;
  for (const [, amount, unit = ""] of duration.matchAll(/([\d.]+)(ms|[smhd])/g)) {
    total += Number(amount) * (unitMs[unit] ?? 0);
  }
  return total;
}

/** Splits a list that the user has typed with commas, and drops empty items. */
export function splitList(typed = "") {
  const items = typed.split(",").map((item) => item.trim());
  return items.filter(Boolean);
}

/** Rounds a duration down to its largest unit, from seconds to days: 1h30m becomes 1h. */
export function age(duration: string | null) {
  if (duration === null) return "–";
  const length = milliseconds(duration);
  const atLeastOneSecond = Math.max(length, 1000);
  const [unit, size] = Object.entries(unitMs).findLast(([, size]) => size <= atLeastOneSecond) ?? ["s", 1000];
  return `${Math.floor(length / size)}${unit}`;
}
