/** The padding on each side of a range, a box or a circle, as a share of its width. */
export const SHARE_OF_WIDTH = 0.25;
/** The padding beyond a lone threshold, as a share of its value. */
const SHARE_OF_THRESHOLD = 0.1;

/** How far to move one end of a range outwards. `width` is 0 if the range has no other end. */
export function marginOf(end: number, width: number): number {
  return width * SHARE_OF_WIDTH || Math.abs(end) * SHARE_OF_THRESHOLD || 1;
}

/** Widens a range, so that its ends can move within the result. An end may be infinite. */
export function paddedRange(low: number, high: number): [low: number, high: number] {
  const width = Number.isFinite(high - low) ? high - low : 0;
  return [
    Number.isFinite(low) ? low - marginOf(low, width) : low,
    Number.isFinite(high) ? high + marginOf(high, width) : high,
  ];
}
