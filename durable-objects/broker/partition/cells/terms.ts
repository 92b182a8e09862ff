import type { Remainder } from "./remainders.ts";

/** A distinct filter that is held in cells. */
export interface CellFilter {
  readonly canonical: string;
  readonly cellKeys: readonly number[];
  /** A restored filter is not compiled until one of its cells is used. */
  terms: readonly Term[] | undefined;
  /** Every version of the table from this one on has covered it. */
  since: number;
  /** Its numbers are likely to move, so its cells' bounds leave room. */
  isPadded: boolean;
  isRemoved: boolean;
  /** The serial number of the last event that it matched, so that no event reports it twice. */
  matchedEvent: number;
}

/** One conjunction of a filter, without the equalities that its cells stand for. */
export interface Term {
  readonly filter: CellFilter;
  readonly cellKeys: readonly number[];
  readonly low: number;
  readonly high: number;
  readonly remainder: Remainder | undefined;
}

export type TermVisitor = (filter: CellFilter, remainder: Remainder | undefined) => void;

type Range = Pick<Term, "low" | "high">;

const NO_UPPER_END = 0;
const NO_LOWER_END = 1;
const TWO_SIDED = 2;

export function sideOf({ low, high }: Range): number {
  if (high === Infinity) return NO_UPPER_END;
  return low === -Infinity ? NO_LOWER_END : TWO_SIDED;
}

export const isTwoSided = (range: Range): boolean => sideOf(range) === TWO_SIDED;

/** By side, and within a side the widest first, so that a scan can stop at the first term that fails. */
export function inScanOrder(a: Term, b: Term): number {
  const side = sideOf(a);
  return side - sideOf(b) || (side === NO_LOWER_END ? b.high - a.high : a.low - b.low) || 0;
}

/** Sorted terms as arrays. Terms lie all over the heap, and reading each would miss the CPU's cache. */
export class TermColumns {
  readonly #lows: number[];
  readonly #highs: number[];
  readonly #filters: CellFilter[];
  readonly #remainders: (Remainder | undefined)[];
  readonly #firstWithNoLowerEnd: number;
  readonly #firstTwoSided: number;

  constructor(terms: readonly Term[]) {
    this.#lows = terms.map(({ low }) => low);
    this.#highs = terms.map(({ high }) => high);
    this.#filters = terms.map(({ filter }) => filter);
    this.#remainders = terms.map(({ remainder }) => remainder);
    this.#firstWithNoLowerEnd = terms.findLastIndex((term) => sideOf(term) < NO_LOWER_END) + 1;
    this.#firstTwoSided = terms.findLastIndex((term) => sideOf(term) < TWO_SIDED) + 1;
  }

  scan(least: number, greatest: number, visit: TermVisitor): void {
    const lows = this.#lows;
    const highs = this.#highs;
    for (let i = 0; i < this.#firstWithNoLowerEnd && (lows[i] as number) <= greatest; i++)
      this.#visit(i, visit);
    for (
      let i = this.#firstWithNoLowerEnd;
      i < this.#firstTwoSided && (highs[i] as number) >= least;
      i++
    ) {
      this.#visit(i, visit);
    }
    for (let i = this.#firstTwoSided; i < lows.length && (lows[i] as number) <= greatest; i++) {
      if ((highs[i] as number) >= least) this.#visit(i, visit);
    }
  }

  #visit(i: number, visit: TermVisitor): void {
    visit(this.#filters[i] as CellFilter, this.#remainders[i]);
  }
}
