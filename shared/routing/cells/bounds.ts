import { finite } from "../../json.ts";

/**
 * The numbers that a cell's filters may want, both ends included. If `low` is above `high`, they are the
 * numbers outside the gap between the two, as for alerts that wait for a rise and for a fall. Bounds are
 * finite, since they are stored as JSON, and the largest finite number stands for infinity too.
 */
export type Bounds = readonly [low: number, high: number];

export const ALL_NUMBERS: Bounds = [-Number.MAX_VALUE, Number.MAX_VALUE];

/** Whether the bounds hold any number from `least` to `greatest`. */
export function overlaps(low: number, high: number, least: number, greatest: number): boolean {
  const reachesLow = finite(greatest) >= low;
  const reachesHigh = finite(least) <= high;
  return low <= high ? reachesLow && reachesHigh : reachesLow || reachesHigh;
}

/** Whether the bounds hold every number from `from` to `to`. */
export function holdsInterval([low, high]: Bounds, from: number, to: number): boolean {
  const isAboveLow = finite(from) >= low;
  const isBelowHigh = finite(to) <= high;
  return low <= high ? isAboveLow && isBelowHigh : isAboveLow || isBelowHigh;
}

export function holdsBounds(outer: Bounds, [low, high]: Bounds): boolean {
  if (low <= high) return holdsInterval(outer, low, high);
  return (
    holdsInterval(outer, low, Number.MAX_VALUE) && holdsInterval(outer, -Number.MAX_VALUE, high)
  );
}

/** The bounds that hold all of the intervals, and leave out the widest gap that they can. */
export function boundsAround(intervals: readonly Bounds[]): Bounds {
  const [first = ALL_NUMBERS, ...others] = intervals.toSorted((a, b) => a[0] - b[0]);
  let reach = first[1];
  let widest: Bounds | undefined;
  for (const [low, high] of others) {
    if (low - reach > (widest ? widest[0] - widest[1] : 0)) widest = [low, reach];
    reach = Math.max(reach, high);
  }
  const hasBothEnds = first[0] === -Number.MAX_VALUE && reach === Number.MAX_VALUE;
  return hasBothEnds && widest ? widest : [first[0], reach];
}
