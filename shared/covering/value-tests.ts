/** Conditions that test one value against constants, and what they say about that value. */
import { truthOf } from "../filter/evaluate.ts";
import { compareScalars, type Filter, type FilterOf, field, type Scalar } from "../filter/tree.ts";

export interface ValueTest {
  readonly condition: FilterOf<"compare" | "in" | "like" | "cidr" | "exists" | "is">;
  readonly isNegated: boolean;
}

export interface Bound {
  readonly side: "low" | "high";
  readonly value: number | string;
  readonly isOpen: boolean;
}

const ITSELF = field([]);

export function asValueTest(filter: Filter): ValueTest | undefined {
  const isNegated = filter.kind === "not";
  const condition = isNegated ? filter.operand : filter;
  switch (condition.kind) {
    case "compare":
      return condition.other.kind === "literal" ? { condition, isNegated } : undefined;
    case "in":
    case "like":
    case "cidr":
    case "exists":
    case "is":
      return { condition, isNegated };
    default:
      return undefined;
  }
}

export function passes({ condition, isNegated }: ValueTest, value: Scalar): boolean {
  if (condition.kind === "in") return sortedIncludes(condition.values, value) !== isNegated;
  return truthOf({ ...condition, subject: ITSELF }, { value }) === !isNegated;
}

/** Returns the values of `=` or IN, or with `isExcluding` the values of `!=` or NOT IN. */
export function listedValues(test: ValueTest, isExcluding: boolean): readonly Scalar[] | undefined {
  const { condition, isNegated } = test;
  if (condition.kind === "in") return isNegated === isExcluding ? condition.values : undefined;
  if (isNegated || condition.kind !== "compare" || condition.other.kind !== "literal") {
    return undefined;
  }
  return condition.comparator === (isExcluding ? "!=" : "=") ? [condition.other.value] : undefined;
}

export function boundOf({ condition, isNegated }: ValueTest): Bound | undefined {
  if (isNegated || condition.kind !== "compare" || condition.other.kind !== "literal") {
    return undefined;
  }
  const { comparator } = condition;
  const { value } = condition.other;
  if (comparator === "=" || comparator === "!=" || typeof value === "boolean") return undefined;
  const side = comparator.startsWith(">") ? "low" : "high";
  return { side, value, isOpen: !comparator.endsWith("=") };
}

/** The prefix of every string that passes, if the test is a case-sensitive LIKE pattern. */
export function prefixOf({ condition, isNegated }: ValueTest): string | undefined {
  if (isNegated || condition.kind !== "like" || condition.ignoreCase) return undefined;
  return condition.glob[0]?.[0];
}

/** The normal form keeps a set's values in order. */
function sortedIncludes(values: readonly Scalar[], value: Scalar): boolean {
  return values[countBelow(values, value)] === value;
}

export function countBelow(sorted: readonly Scalar[], value: Scalar): number {
  let low = 0;
  for (let high = sorted.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (compareScalars(sorted[middle] as Scalar, value) < 0) low = middle + 1;
    else high = middle;
  }
  return low;
}
