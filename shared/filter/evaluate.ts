/**
 * The reference evaluator: it defines what a filter means, and is written to be read. Every faster
 * way of matching is tested against it.
 */

import { type Box, fits, isInBox, metresBetween, PLACE_ARGUMENTS } from "./geo.ts";
import { foldCase, matchesGlob } from "./glob.ts";
import { parseAddress } from "./network.ts";
import { read, type Scope, scopesOf } from "./scope.ts";
import { CHARS_PER_STEP, type StepBudget, spend } from "./steps.ts";
import {
  type ArithmeticOperator,
  type Comparator,
  type Condition,
  type Filter,
  type FilterOf,
  isScalar,
  type Operand,
} from "./tree.ts";

const CHARS_COMPARED_PER_STEP = 32;

/** SQL's three truth values. `undefined` is unknown. */
export type Truth = boolean | undefined;

export function matches(filter: Filter, event: unknown): boolean {
  return truthOf(filter, { value: event }) === true;
}

/** Undefined if the budget runs out first. */
export function matchesWithin(
  filter: Filter,
  event: unknown,
  budget: StepBudget | undefined,
): boolean | undefined {
  return budget ? budget.attempt(() => matches(filter, event)) : matches(filter, event);
}

export function truthOf(filter: Filter, scope: Scope): Truth {
  switch (filter.kind) {
    case "constant":
      return filter.value;
    case "not":
      return negate(truthOf(filter.operand, scope));
    case "and":
      return atLeast(filter.operands.length, filter.operands, scope);
    case "or":
      return atLeast(1, filter.operands, scope);
    case "atLeast":
      return atLeast(filter.count, filter.operands, scope);
    case "xor": {
      const truths = filter.operands.map((operand) => truthOf(operand, scope));
      return truths.includes(undefined) ? undefined : truths.filter(Boolean).length % 2 === 1;
    }
    case "any":
      return scopesOf(filter, scope).some((inner) => truthOf(filter.body, inner) === true);
    default:
      return test(filter, scope);
  }
}

/** An operand's value: undefined for a missing field and for arithmetic with no finite result. */
export function operandValue(operand: Operand, scope: Scope): unknown {
  if (operand.kind === "literal") return operand.value;
  if (operand.kind === "field") return read(operand, scope);
  spend(1);
  const left = operandValue(operand.left, scope);
  return calculate(left, operand.operator, operandValue(operand.right, scope));
}

const ARITHMETIC: Record<ArithmeticOperator, (a: number, b: number) => number> = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "/": (a, b) => a / b,
  "%": (a, b) => a % b,
};

export function calculate(
  a: unknown,
  operator: ArithmeticOperator,
  b: unknown,
): number | undefined {
  if (typeof a !== "number" || typeof b !== "number") return undefined;
  const result = ARITHMETIC[operator](a, b);
  return Number.isFinite(result) ? result : undefined;
}

function negate(truth: Truth): Truth {
  return truth === undefined ? undefined : !truth;
}

/** Unknown exactly when the unknown operands could tip it either way. */
function atLeast(count: number, operands: readonly Filter[], scope: Scope): Truth {
  let certain = 0;
  let possible = operands.length;
  for (const operand of operands) {
    if (certain >= count || possible < count) break;
    const truth = truthOf(operand, scope);
    if (truth === true) certain++;
    if (truth === false) possible--;
  }
  if (certain >= count) return true;
  return possible < count ? false : undefined;
}

function test(condition: Condition, scope: Scope): Truth {
  spend(1);
  if ("args" in condition) return isInPlace(condition, scope);
  const value = operandValue(condition.subject, scope);
  switch (condition.kind) {
    case "compare":
      return compareValues(value, condition.comparator, operandValue(condition.other, scope));
    case "between": {
      const above = compareValues(value, ">=", operandValue(condition.low, scope));
      const below = compareValues(value, "<=", operandValue(condition.high, scope));
      return above === false || below === false ? false : above && below;
    }
    case "in":
      spend(Math.floor(condition.values.length / CHARS_PER_STEP));
      return isScalar(value) ? condition.values.includes(value) : undefined;
    case "like":
      if (typeof value !== "string") return undefined;
      return matchesGlob(condition.glob, condition.ignoreCase ? foldCase(value) : value);
    case "cidr": {
      if (typeof value !== "string") return undefined;
      const address = parseAddress(value) ?? "";
      return address >= condition.network.first && address <= condition.network.last;
    }
    case "exists":
      return value !== undefined;
    case "is":
      if (condition.type === "null") return value === undefined || value === null;
      return typeof value === condition.type;
  }
}

function compareValues(a: unknown, comparator: Comparator, b: unknown): Truth {
  if (!isScalar(a) || !isScalar(b)) return undefined;
  if (typeof a === "string" && typeof b === "string") {
    spend(Math.floor(Math.min(a.length, b.length) / CHARS_COMPARED_PER_STEP));
  }
  if (comparator === "=") return a === b;
  if (comparator === "!=") return a !== b;
  if (typeof a !== typeof b || typeof a === "boolean") return undefined;
  if (comparator === "<") return a < b;
  if (comparator === "<=") return a <= b;
  return comparator === ">" ? a > b : a >= b;
}

function isInPlace({ kind, args }: FilterOf<"near" | "within">, scope: Scope): Truth {
  const values = args.map((arg) => operandValue(arg, scope));
  if (!PLACE_ARGUMENTS[kind].every((wanted, i) => fits(values[i], wanted))) return undefined;
  const [lat, lon, ...place] = values as [number, number, ...Box];
  if (kind === "within") return isInBox(lat, lon, place);
  const [centreLat, centreLon, metres] = place;
  return metresBetween(lat, lon, centreLat, centreLon) <= metres;
}
