/**
 * A region is where a predicate lies among an attribute's predicate spaces. A grid divides those
 * into cells, which is what filters are filed under. Each attribute has these grids:
 * - POINTS: every single value is its own space, found by its token.
 * - PRESENCE: one cell for all values.
 * - From SPANS up: runs of PS-Tree spaces, with cells of 1, 2, 4, ... labels. A predicate takes the
 *   grid on which it covers only a few cells, however wide or narrow it is.
 */
import { LABEL_BITS, LABELS, type Span } from "./ps-tree.ts";

export const POINTS = 0;
export const PRESENCE = 1;
export const SPANS = 2;
export const GRIDS_PER_ATTRIBUTE = 32;

export interface PredicateRegion {
  readonly attribute: number;
  /** How likely an event is to fall in the region. */
  readonly chance: number;
  /** A region has tokens, or spans, or else is the whole attribute. */
  readonly tokens: readonly number[] | undefined;
  readonly spans: readonly Span[] | undefined;
}

export interface GridCells {
  readonly grid: number;
  readonly cells: readonly number[];
}

const WHOLE: GridCells = { grid: PRESENCE, cells: [0] };

/** Returns three to five cells. A filter with no other predicate is small, and gets twice that. */
export function fineCells(region: PredicateRegion, isAlone: boolean): GridCells {
  return cellsOf(region, (bits) => bits - (isAlone ? 3 : 2));
}

/**
 * Returns one to three cells, and uses only every other grid, since the cells and grids of a pair
 * multiply.
 */
export function coarseCells(region: PredicateRegion): GridCells {
  return cellsOf(region, (bits) => bits & ~1);
}

function cellsOf(
  { tokens, spans }: PredicateRegion,
  cellBits: (spanBits: number) => number,
): GridCells {
  if (tokens) return { grid: POINTS, cells: tokens };
  if (!spans) return WHOLE;
  let widest = 1;
  for (const { start, end } of spans) widest = Math.max(widest, end - start);
  const shift = Math.max(0, cellBits(32 - Math.clz32(widest - 1)));
  const cells: number[] = [];
  for (const { start, end } of spans) {
    for (let cell = start >> shift; start < end && cell << shift < end; cell++) {
      if (cell !== cells.at(-1)) cells.push(cell);
    }
  }
  return cells.length === 1 << (LABEL_BITS - shift) ? WHOLE : { grid: SPANS + shift, cells };
}

/** How likely an event is to fall in the cells, which reach past the ends of a region's spans. */
export function chanceOfCells(
  { chance, spans }: PredicateRegion,
  { grid, cells }: GridCells,
): number {
  if (!spans || chance === 0) return chance;
  const covered = grid === PRESENCE ? LABELS : cells.length << (grid - SPANS);
  return (chance * covered) / labelsIn(spans);
}

export function labelsIn(spans: readonly Span[]): number {
  let labels = 0;
  for (const { start, end } of spans) labels += Math.max(0, end - start);
  return labels;
}

/** The region as a set of 2^bits coarse cells, one bit each. `bits` is at most 5. */
export function maskOf({ tokens, spans }: PredicateRegion, bits: number): number {
  let mask = tokens || spans ? 0 : -1;
  if (tokens) for (const token of tokens) mask |= 1 << tokenBit(token, bits);
  if (spans) {
    for (const { start, end } of spans) {
      if (start < end) mask |= (-1 << labelBit(start, bits)) & ~(-2 << labelBit(end - 1, bits));
    }
  }
  return mask;
}

export function tokenBit(token: number, bits: number): number {
  return Math.imul(token, 0x9e3779b1) >>> (32 - bits);
}

export function labelBit(label: number, bits: number): number {
  return label >> (LABEL_BITS - bits);
}

/** Masks of tokens and masks of labels mean different things, so an attribute has an axis for each. */
export function axisOf({ attribute, spans }: PredicateRegion): number {
  return attribute * 2 + (spans ? 1 : 0);
}
