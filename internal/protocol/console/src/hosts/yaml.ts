// Converts a host to and from the YAML that the editor and the history show.
import { parse, stringify } from "yaml";
import { isObject } from "../api/json";

export function toYaml(value: unknown) {
  // Going through JSON text turns the large integers of keepDigits into BigInts, which the YAML library can write.
  const withBigInts = parse(JSON.stringify(value), { intAsBigInt: true });
  // YAML 1.1 quotes strings such as "no", which Ansible would otherwise read as booleans.
  return stringify(withBigInts, { version: "1.1", lineWidth: 0 });
}

/** Converts parsed YAML to JSON. It keeps the digits of large integers, and throws on numbers that JSON would alter. */
function toJson(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(toJson);
  if (isObject(value)) {
    return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, toJson(inner)]));
  }
  if (typeof value === "number" && !Number.isFinite(value)) {
    throw new Error(`${value} is not a number that JSON has. Put it in quotes.`);
  }
  if (typeof value !== "bigint") return value;

  if (Number.isSafeInteger(Number(value))) return Number(value);
  if (!JSON.rawJSON) throw new Error(`This browser would round ${value}. Use a newer one, or graft hosts edit.`);
  return JSON.rawJSON(String(value));
}

export function hostFromYaml(text: string) {
  const host = toJson(parse(text, { intAsBigInt: true, merge: true, resolveKnownTags: false, logLevel: "error" }));
  if (!isObject(host) || Object.keys(host).sort().join() !== "config,tags") {
    throw new Error("Keep the two keys tags and config at the top, and indent the rest under them.");
  }

  const tags = host.tags ?? [];
  const config = host.config ?? {};
  if (!Array.isArray(tags) || tags.some((tag) => typeof tag !== "string")) {
    throw new Error("tags must be a list of names. Put one that is a number in quotes.");
  }
  return { tags: tags as string[], config };
}
