// Users' JSON, whose integers may have 64 bits.

/** A reviver for JSON.parse that keeps the digits of an integer that a double would round, in browsers that can. */
export function keepDigits(_key: string, value: unknown, context?: { source?: string }) {
  const rounded = Number.isInteger(value) && !Number.isSafeInteger(value);
  return rounded && context?.source && JSON.rawJSON ? JSON.rawJSON(context.source) : value;
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !JSON.isRawJSON?.(value);
}

/** A value on one line: text as it is, and nothing for null. */
export function text(value: unknown): string {
  return typeof value === "string" ? value : value == null ? "" : JSON.stringify(value);
}

/** The values of nested objects, by their dotted paths. */
export function flatten(value: unknown, path = ""): [string, unknown][] {
  if (!isObject(value)) return [[path, value]];
  return Object.entries(value).flatMap(([key, inner]) => flatten(inner, path ? `${path}.${key}` : key));
}
