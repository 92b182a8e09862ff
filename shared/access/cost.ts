/**
 * What a filter can cost each event at worst, in plain comparisons. Production clocks stand still
 * while code runs, so a costly filter cannot be timed, and must be known by its shape.
 */
import {
  type Condition,
  type Filter,
  type FilterOf,
  fieldsOf,
  operandsOf,
} from "../filter/tree.ts";
import { conjunctionsOf, needsScan, type Plan, plan } from "../matcher/plan/plan.ts";
import { hasManyValues } from "../matcher/plan/predicate.ts";

/** This many set members or characters are compared in the time of one condition. */
const QUICK_STEPS = 16;
/** A step for each element of an array, in the index's flat code. */
const PER_ELEMENT = 2;
/** A pass of the evaluator over a string or an array, which may be most of a large event. */
const PASS = 100;
/** Cutting an event down is a pass too, but a quick one, and only over events that match. */
export const SELECT = 20;
/** A broker takes few scanned filters, and one subject must not have them all. */
const SCANNED = 400;

export const UNBOUNDED =
  "A token's filter may not compare two separate arrays, since that costs the product of their lengths";

/** The cost of a filter in normal form. It is infinite if the work can grow faster than the event. */
export function costOf(filter: Filter): number {
  const planned = plan(filter);
  let cost = needsScan(planned) ? SCANNED : 0;
  for (const { predicates, checks } of conjunctionsOf(planned)) {
    for (const { attribute } of predicates) cost += hasManyValues(attribute) ? PER_ELEMENT : 1;
    for (const check of checks) cost += costOfEvaluating(check);
  }
  for (const check of checksOfGates(planned)) cost += costOfEvaluating(check);
  return Math.max(1, cost);
}

/** The cost of a filter that is evaluated directly, with no index. */
export function costOfEvaluating(filter: Filter): number {
  return evaluating(filter, false);
}

export function isUnbounded(filter: Filter): boolean {
  return !Number.isFinite(costOfEvaluating(filter));
}

function checksOfGates(planned: Plan): Filter[] {
  if ("conjunctions" in planned) return [];
  return [...(planned.check ? [planned.check] : []), ...planned.inputs.flatMap(checksOfGates)];
}

function evaluating(filter: Filter, isInArray: boolean): number {
  if (filter.kind === "constant") return isInArray ? PASS : 0;
  if (filter.kind === "not") return evaluating(filter.operand, isInArray);
  if (filter.kind === "any") {
    return filter.subject.scope > 0 ? Number.POSITIVE_INFINITY : evaluating(filter.body, true);
  }
  if ("operands" in filter) {
    return filter.operands.reduce((sum, operand) => sum + evaluating(operand, isInArray), 0);
  }
  const each = isInArray ? PASS : 1;
  if (filter.kind !== "like") return each * comparing(filter);
  // The strings of an array are together no longer than the event, so passes do not multiply.
  return each * stepsOf(filter.glob.flat()) + PASS * passesOf(filter);
}

function comparing(condition: Condition): number {
  const members = condition.kind === "in" ? condition.values.length : 0;
  return operandsOf(condition).flatMap(fieldsOf).length + Math.floor(members / QUICK_STEPS);
}

/** Between two `%`, plain text is found in one pass, but text with a `_` is tried at every place. */
function passesOf({ glob, ignoreCase }: FilterOf<"like">): number {
  const passes = glob.slice(1, -1).map((runs) => (runs.length > 1 ? stepsOf(runs) : 1));
  return Math.max(0, ...passes) + Number(ignoreCase);
}

function stepsOf(runs: readonly string[]): number {
  return runs.length + Math.floor(runs.join("").length / QUICK_STEPS);
}
