/** The order in which the normal form lists conditions and operands. Canonical text follows it. */
import {
  type Comparator,
  compareScalars,
  type Filter,
  type Operand,
  type PathStep,
  type Scalar,
} from "./tree.ts";

export const RANK: Readonly<Record<Comparator, number>> = {
  "=": 0,
  ">=": 1,
  ">": 2,
  "<=": 3,
  "<": 4,
  "!=": 5,
};

const NO_STEPS: readonly PathStep[] = [];

/** Orders by field, then by comparator. Those two settle nearly every pair without serialising anything. */
export function order(a: Filter, b: Filter): number {
  return compareSteps(stepsOf(a), stepsOf(b)) || rankOf(a) - rankOf(b) || compareStructure(a, b);
}

/** Whether two operands that may swap are the wrong way round. A value goes right of a field. */
export function belongsRight(left: Operand, right: Operand): boolean {
  if (right.kind === "literal") return false;
  return left.kind === "literal" || compareStructure(left, right) > 0;
}

function stepsOf(filter: Filter): readonly PathStep[] {
  if (filter.kind === "not") return stepsOf(filter.operand);
  return "subject" in filter && filter.subject.kind === "field" ? filter.subject.steps : NO_STEPS;
}

function rankOf(filter: Filter): number {
  return filter.kind === "compare" ? RANK[filter.comparator] : 6;
}

function compareSteps(a: readonly PathStep[], b: readonly PathStep[]): number {
  for (let i = 0; i < a.length && i < b.length; i++) {
    if (a[i] !== b[i]) return compareScalars(a[i] ?? 0, b[i] ?? 0);
  }
  return b.length - a.length;
}

/** Compares two trees part by part, and stops at the first difference. */
function compareStructure(a: unknown, b: unknown): number {
  if (typeof a !== "object" || typeof b !== "object")
    return compareScalars(a as Scalar, b as Scalar);
  const left = Object.values(a as object);
  const right = Object.values(b as object);
  for (let i = 0; i < left.length && i < right.length; i++) {
    const difference = compareStructure(left[i], right[i]);
    if (difference !== 0) return difference;
  }
  return left.length - right.length;
}
