import * as z from "zod/mini";
import { MS_PER_UNIT } from "./duration-units.ts";

const DURATION = /^(\d{1,9}(?:\.\d+)?)(ms|s|m|h|d)$/;

export const durationSchema = z
  .string()
  .check(z.regex(DURATION, 'Expected a duration such as "90s" or "24h"'));

/** Milliseconds in a duration such as "90s", or NaN if the text is not one. */
export function parseDuration(text: string): number {
  const [, amount, unit = ""] = DURATION.exec(text) ?? [];
  return Number(amount) * (MS_PER_UNIT[unit] ?? Number.NaN);
}
