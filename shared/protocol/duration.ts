import * as z from "zod/mini";

const UNITS: Readonly<Record<string, number>> = { ms: 1, s: 1e3, m: 6e4, h: 36e5, d: 864e5 };

const DURATION = /^(\d{1,9}(?:\.\d+)?)(ms|s|m|h|d)$/;

export const durationSchema = z
  .string()
  .check(z.regex(DURATION, 'Expected a duration such as "90s" or "24h"'));

/** Milliseconds in a duration such as "90s", or NaN if the text is not one. */
export function parseDuration(text: string): number {
  const [, amount, unit = ""] = DURATION.exec(text) ?? [];
  return Number(amount) * (UNITS[unit] ?? Number.NaN);
}
