/** What a summary knows of one attribute. Undefined stands for knowing nothing. */
import { compareScalars, type Scalar } from "../../../../../shared/filter/tree.ts";
import { commonLength, type Direction, roundNumber, roundString } from "./rounding.ts";

type RangeEnd = number | string | undefined;

/** Both ends are inclusive and of one type. At least one is defined. */
export interface Range {
  readonly kind: "range";
  readonly low: RangeEnd;
  readonly high: RangeEnd;
}

export type Extent =
  | Range
  /** The values are sorted, and there is at least one. */
  | { readonly kind: "values"; readonly values: readonly Scalar[] }
  /** The first and last address, in the sortable form of `parseAddress`. */
  | { readonly kind: "addresses"; readonly low: string; readonly high: string }
  /** The attribute is a whole condition, and it holds. */
  | { readonly kind: "holds" };

/** Returns an extent that contains both extents. */
export function hull(a: Extent, b: Extent): Extent | undefined {
  if (a === b || a.kind === "holds") return a;
  if (a.kind === "values" && b.kind === "values") {
    return { kind: "values", values: mergeSorted(a.values, b.values) };
  }
  if (a.kind === "addresses" && b.kind === "addresses") {
    if (a.low[0] !== b.low[0]) return undefined;
    const [low, , , high] = [a.low, a.high, b.low, b.high].sort();
    return { ...a, low: low as string, high: high as string };
  }
  const [first, second] = [asRange(a), asRange(b)];
  if (!first || !second || typeOf(first) !== typeOf(second)) return undefined;
  const low = outermost(first.low, second.low, -1);
  const high = outermost(first.high, second.high, 1);
  return low === undefined && high === undefined ? undefined : { kind: "range", low, high };
}

/** Returns an extent that contains every value that is in both. */
export function overlap(a: Extent, b: Extent): Extent {
  if (a.kind !== "range" || b.kind !== "range") return a.kind === "range" ? b : a;
  if (typeOf(a) !== typeOf(b)) return a;
  return { kind: "range", low: innermost(a.low, b.low, -1), high: innermost(a.high, b.high, 1) };
}

export function asRange(extent: Extent): Range | undefined {
  if (extent.kind !== "values") return extent.kind === "range" ? extent : undefined;
  const [low, high] = [extent.values[0], extent.values.at(-1)];
  if (typeof low === "boolean" || typeof high === "boolean") return undefined;
  return typeof low === typeof high ? { kind: "range", low, high } : undefined;
}

/** The least and the greatest value. An unbounded end is undefined. */
export function endsOf(extent: Extent): readonly [Scalar | undefined, Scalar | undefined] {
  if (extent.kind === "holds") return [true, true];
  if (extent.kind === "values") return [extent.values[0], extent.values.at(-1)];
  return [extent.low, extent.high];
}

function mergeSorted(a: readonly Scalar[], b: readonly Scalar[]): Scalar[] {
  const merged: Scalar[] = [];
  let next = 0;
  for (const value of a) {
    while (next < b.length && compareScalars(b[next] as Scalar, value) < 0) {
      merged.push(b[next++] as Scalar);
    }
    if (b[next] === value) next++;
    merged.push(value);
  }
  return merged.concat(b.slice(next));
}

function typeOf({ low, high }: Range): string {
  return typeof (low ?? high);
}

function innermost(a: RangeEnd, b: RangeEnd, outwards: Direction): RangeEnd {
  if (a === undefined || b === undefined) return a ?? b;
  return compareScalars(a, b) === outwards ? b : a;
}

/**
 * The distance between two ends hints at where the next will fall, so it sets how far to round
 * outwards.
 */
function outermost(a: RangeEnd, b: RangeEnd, outwards: Direction): RangeEnd {
  if (a === undefined || b === undefined) return undefined;
  if (a === b) return a;
  const [outer, inner] = compareScalars(a, b) === outwards ? [a, b] : [b, a];
  if (typeof outer === "number") {
    return roundNumber(outer, outwards, Math.abs(outer - Number(inner)) / 2);
  }
  return roundString(outer, outwards, commonLength(outer, String(inner)) + 2);
}
