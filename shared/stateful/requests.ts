/** The `aggregate` and `pattern` of a subscribe message. */
import * as z from "zod/mini";
import { isBareWord } from "../filter/lexer.ts";
import { LIMITS } from "../limits.ts";
import { durationSchema, parseDuration } from "../protocol/duration.ts";
import { filterSchema, objectSchema } from "../protocol/filter-schema.ts";

const rule = <T>(holds: (value: T) => boolean, message: string): z.core.$ZodCheck<T> =>
  z.refine<T>(holds, message);

const count = z.int().check(z.minimum(1));
const span = durationSchema.check(
  rule(
    (text) => Number.isInteger(parseDuration(text)) && parseDuration(text) > 0,
    "Expected whole milliseconds, from 1",
  ),
);
const shortText = z.string().check(z.maxLength(LIMITS.selectPathChars));

const windowSchema = z
  .union(
    [
      z.strictObject({ count, slide: z.optional(count) }),
      z.strictObject({ time: span, slide: z.optional(span) }),
    ],
    'Expected {"count": 10} or {"time": "1m"}, with a slide of the same kind or none',
  )
  .check(
    rule((window) => {
      const { size, slide } = sizeAndSlideOf(window);
      return slide <= size && size <= slide * LIMITS.windowOverlap;
    }, `The slide may be from 1/${LIMITS.windowOverlap} of the window to all of it`),
  );

export const aggregateSchema = z.strictObject({
  window: windowSchema,
  groupBy: z.optional(z.array(shortText).check(z.maxLength(LIMITS.groupPaths))),
  values: objectSchema.check(
    rule((values) => {
      const all = Object.entries(values);
      const areShort = all.flat().every((text) => shortText.safeParse(text).success);
      return areShort && all.length > 0 && all.length <= LIMITS.aggregateValues;
    }, `Expected 1 to ${LIMITS.aggregateValues} names, each with a short text such as "AVG(level)"`),
  ),
  having: z.optional(filterSchema),
});

const stepsSchema = z
  .array(
    z.strictObject({
      as: shortText.check(rule(isBareWord, "Expected a name of letters, digits and underscores")),
      filter: z.optional(filterSchema),
    }),
  )
  .check(
    z.minLength(1),
    z.maxLength(LIMITS.patternSteps),
    rule(
      (steps) => new Set(steps.map(({ as }) => as)).size === steps.length,
      "Two steps have the same name",
    ),
  );

export const patternSchema = z
  .strictObject({ within: span, sequence: z.optional(stepsSchema), all: z.optional(stepsSchema) })
  .check(rule(({ sequence, all }) => !sequence !== !all, "Give either sequence or all"));

export type WindowRequest = Readonly<
  { count: number; slide?: number } | { time: string; slide?: string }
>;
export type AggregateRequest = z.infer<typeof aggregateSchema>;
export type PatternRequest = z.infer<typeof patternSchema>;
export type StepRequest = z.infer<typeof stepsSchema>[number];

/** A window's size and slide, in events or in milliseconds. */
export function sizeAndSlideOf(window: WindowRequest): { size: number; slide: number } {
  if ("count" in window) return { size: window.count, slide: window.slide ?? window.count };
  return { size: parseDuration(window.time), slide: parseDuration(window.slide ?? window.time) };
}
