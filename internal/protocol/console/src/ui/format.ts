// Numbers, times and names as people read them.

export const number = (n: number | null | undefined) => n?.toLocaleString(undefined, { maximumFractionDigits: 2 }) ?? "–";

export const count = (n: number, noun: string) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;

export const percent = (part: number, whole: number) => (whole ? `${((100 * part) / whole).toFixed(1)}%` : "–");

export function bytes(n: number) {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, n)) / 10));
  return `${Number((n / 1024 ** power).toFixed(1))} ${["B", "KiB", "MiB", "GiB", "TiB"][power]}`;
}

const timeFormat = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium", hourCycle: "h23" });

export const time = (at: string | number | null | undefined) =>
  at == null ? "–" : Number.isNaN(+new Date(at)) ? String(at) : timeFormat.format(new Date(at));

/** HALF_OPEN becomes "half open". */
export const words = (constant: string) => constant.toLowerCase().replaceAll("_", " ");

const units: Record<string, number> = { ms: 1, s: 1e3, m: 6e4, h: 36e5, d: 864e5 };

/** The length of one of the API's durations, such as 1h30m. */
export function milliseconds(duration: string) {
  return [...duration.matchAll(/([\d.]+)(ms|[smhd])/g)].reduce((sum, [, n, unit = ""]) => sum + Number(n) * (units[unit] ?? 0), 0);
}

/** The items of a list that is typed with commas. */
export const list = (typed = "") =>
  typed
    .split(",")
    .map((item) => item.trim())
    .filter(Boolean);

/** A duration, rounded down to its largest unit. */
export function age(duration: string | null) {
  if (duration === null) return "–";
  const length = milliseconds(duration);
  const [unit, size] = Object.entries(units).findLast(([, size]) => size <= Math.max(length, 1000)) ?? ["s", 1000];
  return `${Math.floor(length / size)}${unit}`;
}
