/** A draft is a table entry that may become a summary. This file has the ways to shorten drafts. */
import { compareScalars, type Scalar } from "../../../../../shared/filter/tree.ts";
import { asRange, endsOf } from "./extent.ts";
import type { Constraint, Outline, OutlineBox } from "./outline.ts";
import type { Shares } from "./shares.ts";

export interface Draft<Source> {
  /** The table entries that the draft replaces. */
  readonly sources: readonly Source[];
  readonly outline: Outline;
  /** The draft's length in the table. */
  readonly chars: number;
  /** The estimated share of events that the draft lets through. */
  readonly share: number;
  readonly sortKeys: SortKeys;
  /** The prices found so far for merging with other drafts, and under itself for simplifying it. */
  readonly prices: Map<Draft<Source>, number>;
}

const CHARS_OF_ENTRY = '[12345,""],'.length;
const CHARS_OF_COMPARISON = " <=  AND ".length;
/** With more constraints than this, two drafts that agree on one range differ in too much else. */
const MAX_CONSTRAINTS_BY_RANGE = 3;

/** Estimates the length of the outline's table entry without printing it. */
export function estimateChars(outline: Outline): number {
  let chars = CHARS_OF_ENTRY - " AND ".length;
  for (const box of outline) {
    for (const [name, { extent }] of box) {
      const comparison = name.length + CHARS_OF_COMPARISON;
      if (extent.kind === "range") {
        for (const end of endsOf(extent)) if (end !== undefined) chars += comparison + charsOf(end);
        continue;
      }
      chars += comparison;
      if (extent.kind === "addresses") chars += extent.low.length + 6;
      if (extent.kind === "values") for (const value of extent.values) chars += charsOf(value) + 2;
    }
  }
  return chars;
}

function charsOf(value: Scalar): number {
  return typeof value === "string" ? value.length + 2 : String(value).length;
}

/**
 * Returns the outline and its simpler forms, in which one box loses its weakest constraint or has a
 * set turned into a range.
 */
export function simplifications(outline: Outline, shares: Shares): Outline[] {
  const simpler = outline.flatMap((box, i) => {
    const constraints = bySelectivity(box, shares);
    const boxes: OutlineBox[] = [new Map(constraints.slice(0, -1))];
    for (const [name, constraint] of constraints) {
      const extent = constraint.extent.kind === "values" && asRange(constraint.extent);
      if (!extent || extent.low === extent.high) continue;
      boxes.push(new Map(box).set(name, { ...constraint, extent }));
    }
    return boxes.map((one) => outline.with(i, one));
  });
  return [outline, ...simpler];
}

/** A draft's place in each merging order that it takes part in. */
export type SortKeys = readonly (readonly Scalar[])[];

/**
 * There are two orders in which neighbouring drafts may merge well. The first sorts by the most
 * selective attributes. The second sorts the drafts that have a set and a range by the range. Sets
 * join without loss, so `s = 'A' AND p < 17` merges better with `s = 'Z' AND p < 18` than with a
 * nearby `s`.
 */
export function sortKeysOf([box]: Outline, shares: Shares): SortKeys {
  const constraints = box ? bySelectivity(box, shares) : [];
  const ranges = constraints.filter(([, { extent }]) => extent.kind === "range");
  const isLedBySet = constraints[0]?.[1].extent.kind === "values";
  const isSimple = ranges.length === 1 && constraints.length <= MAX_CONSTRAINTS_BY_RANGE;
  const orders = isLedBySet && isSimple ? [constraints, ranges] : [constraints];
  return orders.map((some) => some.flatMap(keyOf));
}

export function inMergingOrder<Source>(
  drafts: Iterable<Draft<Source>>,
  order: number,
): Draft<Source>[] {
  return [...drafts]
    .filter(({ sortKeys }) => order < sortKeys.length)
    .sort((a, b) => compareKeys(a.sortKeys[order] ?? [], b.sortKeys[order] ?? []));
}

function keyOf([name, { extent }]: [string, Constraint]): Scalar[] {
  const [low, high] = endsOf(extent);
  return [name, low === undefined, low ?? high ?? 0];
}

/** How much a lone threshold lets through depends on the other attributes, so it ranks low. */
function bySelectivity(box: OutlineBox, shares: Shares): [string, Constraint][] {
  const rank = ([name, constraint]: [string, Constraint]): number => {
    const [low, high] = endsOf(constraint.extent);
    const isOneSided = low === undefined || high === undefined;
    return shares.ofConstraint(name, constraint) + (isOneSided ? 0.25 : 0);
  };
  return Array.from(box, (named) => ({ named, rank: rank(named) }))
    .sort((a, b) => a.rank - b.rank)
    .map(({ named }) => named);
}

function compareKeys(a: readonly Scalar[], b: readonly Scalar[]): number {
  for (let i = 0; i < a.length; i++) {
    const value = a[i] as Scalar;
    const difference = compareScalars(value, b[i] ?? value);
    if (difference !== 0) return difference;
  }
  return a.length - b.length;
}
