/** Turns one condition into predicates, with a check wherever they say less than it does. */
import { type Box, boxAround } from "../../filter/geo.ts";
import { leadingBits } from "../../filter/network.ts";
import {
  type Condition,
  type Field,
  type Filter,
  type FilterOf,
  fieldsOf,
  type Operand,
  operandsOf,
  type Scalar,
} from "../../filter/tree.ts";
import type { Conjunction, Predicate, Test, View } from "./predicate.ts";

/** Each length in use costs an event one look-up, so longer affixes are cut here and checked. */
const LONGEST_AFFIX = 256;

const NO_CHECKS: readonly Filter[] = [];
const PRESENT: Test = { kind: "present" };
const INFINITY = Number.POSITIVE_INFINITY;

/** Returns alternatives, of which one holds whenever the condition is true. */
export function planCondition(condition: Condition): Conjunction[] {
  if ("args" in condition) return planArea(condition);
  const { subject } = condition;
  if (!isLocal(subject)) return checkOnly(condition, condition);
  switch (condition.kind) {
    case "compare":
      return planComparison(subject, condition);
    case "in":
      return exactly(on(subject, { kind: "oneOf", values: condition.values }));
    case "like":
      return planGlob(condition);
    case "cidr": {
      const { first, bits } = condition.network;
      const view: View = { part: "network", length: bits, ignoreCase: false };
      return exactly(on(subject, equals(leadingBits(first, bits)), view));
    }
    case "exists":
      return exactly(on(subject, PRESENT));
    case "is":
      return planType(condition);
    case "between":
      return checkOnly(condition, condition);
  }
}

/** Like `planCondition`, for the filter `negated`, which is `NOT condition`. */
export function planNegatedCondition(negated: Filter, condition: Condition): Conjunction[] {
  if (condition.kind === "in" && isLocal(condition.subject)) {
    return exactly(on(condition.subject, { kind: "noneOf", values: condition.values }));
  }
  if (condition.kind === "is" && condition.type === "null") {
    const isPresent = on(condition.subject, PRESENT);
    return [{ predicates: [isPresent], checks: [negated] }];
  }
  const holdsOnAbsence = condition.kind === "exists" || condition.kind === "is";
  return holdsOnAbsence ? [{ predicates: [], checks: [negated] }] : checkOnly(negated, condition);
}

function isLocal(operand: Operand | undefined): operand is Field {
  return operand?.kind === "field" && operand.scope === 0;
}

function on({ steps }: Field, test: Test, view?: View): Predicate {
  return { attribute: { steps, isLeaf: false, view }, test };
}

function equals(value: Scalar | null): Test {
  return { kind: "oneOf", values: [value] };
}

function range(low: Scalar, high: Scalar | undefined, lowIsOpen = false, highIsOpen = false): Test {
  return { kind: "range", interval: { low, high, lowIsOpen, highIsOpen } };
}

function exactly(...predicates: Predicate[]): Conjunction[] {
  return [{ predicates, checks: NO_CHECKS }];
}

/**
 * Indexes only the presence of the fields that the check needs. NOT BETWEEN can be true without its
 * bounds.
 */
function checkOnly(check: Filter, condition: Condition): Conjunction[] {
  const operands = condition.kind === "between" ? [condition.subject] : operandsOf(condition);
  const needed = operands.flatMap(fieldsOf).filter(isLocal).slice(0, 2);
  const predicates = needed.map((field) => on(field, PRESENT));
  return [{ predicates, checks: [check] }];
}

function planComparison(subject: Field, condition: FilterOf<"compare">): Conjunction[] {
  const { comparator, other } = condition;
  if (other.kind !== "literal") {
    // `a != a` is the normal form of IN with an empty list.
    const isNever = comparator === "!=" && JSON.stringify(subject) === JSON.stringify(other);
    return isNever ? [] : checkOnly(condition, condition);
  }
  const { value } = other;
  if (comparator === "=") return exactly(on(subject, equals(value)));
  if (comparator === "!=") return exactly(on(subject, { kind: "noneOf", values: [value] }));
  if (typeof value === "boolean") return [];
  const isNumber = typeof value === "number";
  const test =
    comparator === ">" || comparator === ">="
      ? range(value, isNumber ? INFINITY : undefined, comparator === ">")
      : range(isNumber ? -INFINITY : "", value, false, comparator === "<");
  return exactly(on(subject, test));
}

function planType(condition: FilterOf<"is">): Conjunction[] {
  const { subject, type } = condition;
  if (type === "number") return exactly(on(subject, range(-INFINITY, INFINITY)));
  if (type === "string") return exactly(on(subject, range("", undefined)));
  if (type === "boolean") return exactly(on(subject, { kind: "oneOf", values: [false, true] }));
  // An array element is never missing, so its IS NULL is plain equality with null.
  if (subject.steps.length === 0) return exactly(on(subject, equals(null)));
  return [{ predicates: [], checks: [condition] }];
}

function planGlob(condition: FilterOf<"like">): Conjunction[] {
  const { subject, glob, ignoreCase } = condition;
  const runs = glob.flat();
  const part = (name: View["part"], text: string): Predicate =>
    on(subject, equals(text), { part: name, length: text.length, ignoreCase });
  if (runs.length === 1) {
    return exactly(on(subject, equals(runs[0]!), { part: "whole", length: 0, ignoreCase }));
  }
  const start = runs[0]!.slice(0, LONGEST_AFFIX);
  const end = runs.at(-1)!.slice(-LONGEST_AFFIX);
  const predicates = [...(start ? [part("start", start)] : []), ...(end ? [part("end", end)] : [])];
  if (predicates.length === 0) return checkOnly(condition, condition);
  const isOneAffix = glob.length === 2 && runs.length === 2 && runs.includes("");
  const isExact = isOneAffix && runs.join("") === start + end;
  return [{ predicates, checks: isExact ? NO_CHECKS : [condition] }];
}

/**
 * A circle or box becomes a range of latitude and one of longitude, or two such pairs across the
 * antimeridian.
 */
function planArea(condition: FilterOf<"near" | "within">): Conjunction[] {
  const [lat, lon, ...rest] = condition.args;
  const literals = rest.flatMap((arg) => (arg.kind === "literal" ? [arg.value] : []));
  if (!isLocal(lat) || !isLocal(lon) || literals.length < rest.length) {
    return checkOnly(condition, condition);
  }
  const isCircle = condition.kind === "near";
  const numbers = literals as unknown as Box;
  const [south, west, north, east] = isCircle
    ? boxAround(numbers[0], numbers[1], numbers[2])
    : numbers;
  const longitudes = west <= east ? [range(west, east)] : [range(west, 180), range(-180, east)];
  return longitudes.flatMap((longitude) => {
    const box = [on(lat, range(south, north)), on(lon, longitude)] as const;
    const distance: Test = { kind: "near", longitude: box[1].attribute, circle: numbers };
    return isCircle ? exactly(...box, on(lat, distance)) : exactly(...box);
  });
}
