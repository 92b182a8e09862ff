/**
 * Works out which cells could hold a filter. Each conjunction of the filter goes to the cell of its
 * equalities, and takes along one numeric range and the rest of its conditions.
 *
 * Stored subscriptions name their cells, so a filter must go on being offered the same ones.
 */
import type { Filter } from "../../../../shared/filter/tree.ts";
import { expand } from "../../../../shared/matcher/plan/expand.ts";
import {
  type Conjunction,
  hasManyValues,
  type Interval,
  type Predicate,
} from "../../../../shared/matcher/plan/predicate.ts";
import { attributeText, type CellValue, Shape } from "../../../../shared/routing/cells/shape.ts";

const MAX_EQUALITIES = 4;
const MAX_CELLS_PER_FILTER = 32;
const MAX_SHAPE_CHARS = 400;

/** Where one conjunction goes. */
export interface Placement {
  readonly shape: Shape;
  /** It has one cell, or else one for each member of a set. */
  readonly cells: readonly { readonly key: number; readonly values: readonly CellValue[] }[];
  /** The range of the shape's range attribute, both ends included. */
  readonly low: number;
  readonly high: number;
  /** What an event in the cell and the range must still meet, if anything. */
  readonly rest: Conjunction | undefined;
}

type ValueSet = Predicate & { test: { values: readonly CellValue[] } };
type NumericRange = Predicate & { test: { interval: Interval } };

/**
 * The ways to place the filter, best first. The first uses a set only in a conjunction that has no
 * equality, since a filter in one cell need not be loaded until an event is for that cell.
 */
export function* placementsOf(filter: Filter): Generator<Placement[]> {
  const conjunctions = expand(filter) ?? [];
  let fewest = 0;
  for (const usesSet of [false, true]) {
    const placements = conjunctions.map((conjunction) => place(conjunction, usesSet));
    if (!placements.every((placement) => placement !== undefined)) return;
    const cells = placements.reduce((sum, { cells }) => sum + cells.length, 0);
    if (cells <= fewest || cells > MAX_CELLS_PER_FILTER) return;
    fewest = cells;
    yield placements;
  }
}

/** Whether the table would let through events that the filter does not want, beside its neighbours' too. */
export function isLossy({ low, high, rest }: Placement): boolean {
  return rest !== undefined || (low > -Infinity && high < Infinity);
}

export function keysOf(placements: readonly Placement[]): number[] {
  return [...new Set(placements.flatMap(({ cells }) => cells.map(({ key }) => key)))];
}

function place({ predicates, checks }: Conjunction, usesSet: boolean): Placement | undefined {
  const chosen = equalitiesIn(predicates, usesSet);
  if (chosen.length === 0) return undefined;
  const range = predicates.find(isNumericRange);
  const shape = new Shape(
    chosen.map(({ attribute }) => attribute),
    range?.attribute,
  );
  if (shape.text.length > MAX_SHAPE_CHARS) return undefined;

  let combinations: CellValue[][] = [[]];
  for (const { test } of chosen) {
    combinations = combinations.flatMap((start) => test.values.map((value) => [...start, value]));
  }
  const [low, high] = range ? endsOf(range.test.interval) : [-Infinity, Infinity];
  // The extremes of an array can lie on both sides of a range that no element is in.
  const isRangeExact =
    range && !(hasManyValues(range.attribute) && low > -Infinity && high < Infinity);
  const settled: (Predicate | undefined)[] = isRangeExact ? [...chosen, range] : chosen;
  const others = predicates.filter((predicate) => !settled.includes(predicate));
  return {
    shape,
    cells: combinations.map((values) => ({ key: shape.keyOf(values), values })),
    low,
    high,
    rest: others.length + checks.length > 0 ? { predicates: others, checks } : undefined,
  };
}

/** Equalities and at most one set, on distinct attributes and in the order of those. */
function equalitiesIn(predicates: readonly Predicate[], usesSet: boolean): ValueSet[] {
  const sets = predicates.filter((one): one is ValueSet => one.test.kind === "oneOf");
  const byAttribute = new Map<string, ValueSet>();
  for (const set of sets.sort((a, b) => a.test.values.length - b.test.values.length)) {
    const text = attributeText(set.attribute);
    const isEquality = set.test.values.length === 1;
    if (byAttribute.has(text) || (isEquality && byAttribute.size === MAX_EQUALITIES)) continue;
    if (isEquality || usesSet || byAttribute.size === 0) byAttribute.set(text, set);
    if (!isEquality) break;
  }
  return [...byAttribute].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, set]) => set);
}

function isNumericRange(predicate: Predicate): predicate is NumericRange {
  const { test } = predicate;
  if (test.kind !== "range" || typeof test.interval.low !== "number") return false;
  const [low, high] = endsOf(test.interval);
  return low <= high;
}

function endsOf({ low, high, lowIsOpen, highIsOpen }: Interval): [number, number] {
  return [
    lowIsOpen ? nextAbove(low as number) : (low as number),
    highIsOpen ? -nextAbove(-(high as number)) : (high as number),
  ];
}

const scratch = new Float64Array(1);
const scratchBits = new BigInt64Array(scratch.buffer);

/** The least double above a finite one, so that `x > 5` is exactly `x >= nextAbove(5)`. */
function nextAbove(value: number): number {
  if (value === 0) return Number.MIN_VALUE;
  scratch[0] = value;
  scratchBits[0] = (scratchBits[0] as bigint) + (value > 0 ? 1n : -1n);
  return scratch[0];
}
