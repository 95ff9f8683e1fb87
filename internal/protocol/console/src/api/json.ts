// Helpers for users' JSON values, whose integers may have 64 bits and so may not fit a JavaScript number.

/**
 * A reviver for JSON.parse that keeps the exact digits of an integer that is too large for a JavaScript number.
 * In a browser without JSON.rawJSON, such an integer is rounded.
 */
export function keepDigits(_key: string, value: unknown, context?: { source?: string }) {
  const mayBeRounded = Number.isInteger(value) && !Number.isSafeInteger(value);
  if (mayBeRounded && context?.source && JSON.rawJSON) return JSON.rawJSON(context.source);
  return value;
}

/** Whether a value is a JSON object. Arrays, null and the large integers of keepDigits are not. */
export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !JSON.isRawJSON?.(value);
}

/** Formats a value for display: a string without quotes, null as the empty string, and anything else as JSON. */
export function text(value: unknown): string {
  if (typeof value === "string") return value;
  if (value == null) return "";
  return JSON.stringify(value);
}

/** Lists the values in nested objects with their dotted paths: {a: {b: 1}} becomes [["a.b", 1]]. */
export function flatten(value: unknown, path = ""): [string, unknown][] {
  if (!isObject(value)) return [[path, value]];
  return Object.entries(value).flatMap(([key, inner]) => flatten(inner, path ? `${path}.${key}` : key));
}
