import { describeType, quote } from "../json.ts";
import { Refusal } from "../refusal.ts";
import { parseDuration } from "./duration.ts";
import type { ErrorCode } from "./error-codes.ts";

const ISO_8601 =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d(?::?\d\d)?)?)?$/i;
const FORMS = 'Give an ISO 8601 time, epoch milliseconds, or a duration such as "-5m" or "+4h"';

/**
 * A point in time, as epoch ms. Only `since` may leave out the sign of a duration.
 * @throws {Refusal} with the given code.
 */
export function readTime(
  name: "since" | "until",
  given: unknown,
  now: number,
  code: ErrorCode = "invalid_request",
): number {
  if (typeof given !== "string" && typeof given !== "number") {
    throw new Refusal(code, `${name} is ${describeType(given)}. ${FORMS}`);
  }
  const value = typeof given === "number" ? given : parseTime(given, name === "since", now);
  if (Number.isFinite(value)) return value;
  throw new Refusal(code, `${name}: ${quote(String(given))} is not a point in time. ${FORMS}`);
}

function parseTime(text: string, looksBack: boolean, now: number): number {
  if (/^\d{1,16}$/.test(text)) return Number(text);
  if (text.startsWith("+")) return now + parseDuration(text.slice(1));
  if (text.startsWith("-")) return now - parseDuration(text.slice(1));
  const [, date, clock = "00:00", zone = "Z"] = ISO_8601.exec(text) ?? [];
  if (date === undefined) return looksBack ? now - parseDuration(text) : Number.NaN;
  // `Date.parse` would take 30 February for a day in March.
  if (new Date(date).getUTCDate() !== Number(date.slice(8))) return Number.NaN;
  return Date.parse(`${date}T${clock}${zone.length === 3 ? `${zone}:00` : zone.toUpperCase()}`);
}
