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
import {
  type CellFilter,
  inScanOrder,
  isTwoSided,
  sideOf,
  type Term,
  TermColumns,
  type TermVisitor,
} from "./terms.ts";

/** An event may have to try all of these, so a cell takes only so many. The index does better with more. */
const MAX_REMAINDERS = 32;
const MAX_TWO_SIDED = 256;
const FEW_TERMS = 8;

/** The filters that want the same values. */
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
  #terms: Term[] = [];
  #columns: TermColumns | undefined;
  #isSorted = true;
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
  scan(least: number, greatest: number, visit: TermVisitor): void {
    const terms = this.#sorted();
    if (terms.length <= FEW_TERMS) {
      for (const { low, high, filter, remainder } of terms) {
        if (low <= greatest && high >= least) visit(filter, remainder);
      }
      return;
    }
    this.#columns ??= new TermColumns(terms);
    this.#columns.scan(least, greatest, visit);
  }

  isWithin(bounds: Bounds): boolean {
    return this.#sorted().every(({ low, high }) => holdsInterval(bounds, low, high));
  }

  bounds(): Bounds {
    // Of the terms that are open on one side, the first holds the others, unless those are padded.
    const outermost = this.#sorted().filter((term, i, terms) => {
      const isFirstOfSide = i === 0 || sideOf(terms[i - 1] as Term) !== sideOf(term);
      return isFirstOfSide || isTwoSided(term) || term.filter.isPadded;
    });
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
    this.#columns = undefined;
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
    this.#isSorted = true;
    return this.#terms;
  }
}
