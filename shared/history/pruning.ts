/** Asks a segment's summary whether a filter could match there. "No" is certain, and "yes" is not. */
import type { Scalar } from "../filter/tree.ts";
import { finite } from "../json.ts";
import type { Plan } from "../matcher/plan/plan.ts";
import type { Predicate } from "../matcher/plan/predicate.ts";
import {
  extendPath,
  hashValue,
  mayContain,
  ORDERED_CHARS,
  ROOT_PATH,
  type SegmentSummary,
} from "./summary.ts";

export function mayMatch(plan: Plan, summary: SegmentSummary): boolean {
  if ("need" in plan)
    return plan.inputs.filter((one) => mayMatch(one, summary)).length >= plan.need;
  return plan.conjunctions.some(({ predicates }) =>
    predicates.every((one) => mayPass(one, summary)),
  );
}

function mayPass({ attribute, test }: Predicate, summary: SegmentSummary): boolean {
  const path = attribute.steps
    .filter((step) => typeof step === "string")
    .reduce(extendPath, ROOT_PATH);
  if (!mayContain(summary, path)) return false;
  const { view } = attribute;
  if (test.kind === "range")
    return mayOverlap(summary, path, test.interval.low, test.interval.high);
  if (test.kind !== "oneOf") return true;
  if (!view) return test.values.some((value) => mayEqual(summary, path, value));
  if (view.ignoreCase || view.part === "end" || view.part === "network") return true;
  return test.values.some((start) => mayStartWith(summary, path, String(start)));
}

function mayEqual(summary: SegmentSummary, path: number, value: Scalar | null): boolean {
  const hash = hashValue(path, value);
  if (hash !== undefined && !mayContain(summary, hash)) return false;
  return value === null || typeof value === "boolean" || mayOverlap(summary, path, value, value);
}

/** Both bounds are treated as inclusive. Only a string range can lack `high`. */
function mayOverlap({ ranges }: SegmentSummary, path: number, low: Scalar, high?: Scalar): boolean {
  if (typeof low === "number") {
    const range = ranges.numbers[path];
    return range
      ? finite(low) <= range.max && range.min <= finite(Number(high))
      : !ranges.isComplete;
  }
  const range = ranges.strings[path];
  if (!range) return !ranges.isComplete;
  const reachesLow = String(low).slice(0, ORDERED_CHARS) <= range.max;
  return reachesLow && (high === undefined || range.min <= String(high));
}

function mayStartWith(summary: SegmentSummary, path: number, start: string): boolean {
  return mayOverlap(summary, path, start, start.padEnd(ORDERED_CHARS, "\uffff"));
}
