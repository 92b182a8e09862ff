import { finite } from "../../../../shared/json.ts";
import {
  type Bounds,
  boundsAround,
  holdsInterval,
} from "../../../../shared/routing/cells/bounds.ts";
import type { CellValue } from "../../../../shared/routing/cells/shape.ts";
import { paddedRange } from "../padded-range.ts";
import type { Remainder } from "./remainders.ts";
import type { ShapeInUse } from "./shapes.ts";

/** An event may have to try all of these, so a cell takes only so many. The index does better with more. */
const MAX_REMAINDERS = 32;
const MAX_TWO_SIDED = 256;
const FEW_TERMS = 8;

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

/** One conjunction of a filter, without the equalities that its cell stands for. */
export interface Term {
  readonly filter: CellFilter;
  readonly cellKeys: readonly number[];
  readonly low: number;
  readonly high: number;
  readonly remainder: Remainder | undefined;
}

/** The filters that want the same values, in an order that lets an event stop at the first that fails. */
export class Cell {
  readonly key: number;
  /** These two are known once a filter of the cell has been compiled. */
  shape: ShapeInUse | undefined;
  values: readonly CellValue[] = [];
  uncompiled: CellFilter[] | undefined;
  /** Whether the last export had the cell. */
  isExported = false;
  /** The bounds in the last export. A cell that was restored does not know them. */
  exportedBounds: Bounds | undefined;
  /** The version that last made the cell wider. */
  since = Number.POSITIVE_INFINITY;
  size = 0;
  /** When sorted: those with no upper end, lowest first; those with no lower end, highest first; the others. */
  #terms: Term[] = [];
  #isSorted = true;
  #firstBelow = 0;
  #firstTwoSided = 0;
  #twoSided = 0;
  #remainders: Map<Remainder, number> | undefined;

  constructor(key: number) {
    this.key = key;
  }

  get isPadded(): boolean {
    return this.#sorted().some(({ filter }) => filter.isPadded);
  }

  hasRoomFor({ low, high, remainder }: Pick<Term, "low" | "high" | "remainder">): boolean {
    if (isTwoSided({ low, high }) && this.#twoSided >= MAX_TWO_SIDED) return false;
    const remainders = this.#remainders;
    return (
      !remainder || !remainders || remainders.has(remainder) || remainders.size < MAX_REMAINDERS
    );
  }

  add(term: Term): void {
    // A literal takes no spare room, and most cells never get a second term.
    if (this.#terms.length === 0) this.#terms = [term];
    else this.#terms.push(term);
    this.#count(term, 1);
  }

  /** Call once the term's filter is marked as removed. The next sort drops it. */
  remove(term: Term): void {
    this.#count(term, -1);
    // A cell that no event comes for is never sorted, and must not grow without end.
    if (this.#terms.length > 2 * this.size + FEW_TERMS) this.#sorted();
  }

  /** Calls `visit` for each term whose range holds a number from `least` to `greatest`. */
  scan(least: number, greatest: number, visit: (term: Term) => void): void {
    const terms = this.#sorted();
    for (let i = 0; i < this.#firstBelow && (terms[i] as Term).low <= greatest; i++) {
      visit(terms[i] as Term);
    }
    for (
      let i = this.#firstBelow;
      i < this.#firstTwoSided && (terms[i] as Term).high >= least;
      i++
    ) {
      visit(terms[i] as Term);
    }
    for (let i = this.#firstTwoSided; i < terms.length && (terms[i] as Term).low <= greatest; i++) {
      if ((terms[i] as Term).high >= least) visit(terms[i] as Term);
    }
  }

  isWithin(bounds: Bounds): boolean {
    return this.#sorted().every(({ low, high }) => holdsInterval(bounds, low, high));
  }

  bounds(): Bounds {
    // Of the terms that are open on one side, the first holds the others, unless those are padded.
    const outermost = this.#sorted().filter(
      ({ filter }, i) =>
        i === 0 || i === this.#firstBelow || i >= this.#firstTwoSided || filter.isPadded,
    );
    return boundsAround(
      outermost.map(({ low, high, filter }): Bounds => {
        const [from, to] = filter.isPadded ? paddedRange(low, high) : [low, high];
        return [finite(from), finite(to)];
      }),
    );
  }

  #count(term: Term, sign: 1 | -1): void {
    this.size += sign;
    this.#isSorted = false;
    if (isTwoSided(term)) this.#twoSided += sign;
    if (!term.remainder) return;
    this.#remainders ??= new Map();
    const users = (this.#remainders.get(term.remainder) ?? 0) + sign;
    if (users > 0) this.#remainders.set(term.remainder, users);
    else this.#remainders.delete(term.remainder);
  }

  #sorted(): readonly Term[] {
    if (this.#isSorted) return this.#terms;
    if (this.size < this.#terms.length)
      this.#terms = this.#terms.filter(({ filter }) => !filter.isRemoved);
    this.#terms.sort(inScanOrder);
    this.#firstTwoSided = this.size - this.#twoSided;
    this.#firstBelow = this.#terms.findLastIndex(({ high }) => high === Infinity) + 1;
    this.#isSorted = true;
    return this.#terms;
  }
}

function isTwoSided({ low, high }: Pick<Term, "low" | "high">): boolean {
  return low > -Infinity && high < Infinity;
}

function sideOf({ low, high }: Term): number {
  if (high === Infinity) return 0;
  return low === -Infinity ? 1 : 2;
}

function inScanOrder(a: Term, b: Term): number {
  const side = sideOf(a);
  return side - sideOf(b) || (side === 1 ? b.high - a.high : a.low - b.low) || 0;
}
