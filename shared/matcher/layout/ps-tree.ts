/**
 * PS-Tree (Ji and Jacobsen, PVLDB 12(3), 2018) divides one attribute's values into disjoint
 * predicate spaces, so that a predicate is a run of spaces and a value lies in exactly one.
 *
 * This one is a sorted array of the cuts between spaces, searched by bisection, and departs from
 * the paper in three ways:
 * - Each space owns a range of integer labels, and a split divides that range. What was filed under
 *   a span of labels stays right through later splits and merges, so nothing is ever copied.
 * - A cut counts the predicates that end at it, and goes with the last one. Merging neighbours with
 *   equal counters, as the paper does, would join two different predicates that merely touch.
 * - It is bounded. A space that cannot be split is sealed for good, and a predicate that ends inside
 *   it is widened to all of it. That can add candidates, but never loses one.
 *
 * Finding a value costs O(log cuts). Making or removing a cut shifts the array.
 */
import { compareScalars, type Scalar } from "../../filter/tree.ts";
import { grown } from "../flat/arrays.ts";
import type { Interval } from "../plan/predicate.ts";

export const LABEL_BITS = 28;
export const LABELS = 1 << LABEL_BITS;

/** The labels from `start` up to, but not including, `end`. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

/** The cut lies just above its value. Otherwise it lies just below. */
const ABOVE = 1;
/** The space that the cut opens is never split. */
const SEALED = 2;
/** The cut is never removed. */
const PINNED = 4;

/** A sample value with this share of the weight gets a space to itself. */
const HEAVY_SHARE = 1 / 256;
/** The share of the labels that is spread evenly, to leave room for later splits. */
const SPARE_SHARE = 1 / 16;

export class PsTree {
  /** Cut i opens space i. Cut 0 stands before every value, and its own value means nothing. */
  readonly #values: Scalar[] = [0];
  /** The cuts' values unboxed, so that a search follows no pointers. A non-number is NaN here. */
  #numbers = new Float64Array(1);
  #labels = new Int32Array(1);
  #holders = new Int32Array(1);
  #flags = Uint8Array.of(PINNED);

  /** Starts with cuts at the sample's values, and labels in proportion to its weights. */
  constructor(sample: ReadonlyMap<Scalar, number> = new Map()) {
    let total = 0;
    for (const weight of sample.values()) total += weight;
    const spare = (LABELS * SPARE_SHARE) / (2 * sample.size + 1);
    let label = spare;
    for (const value of [...sample.keys()].sort(compareScalars)) {
      const share = sample.get(value)! / total;
      this.#open(this.size, value, PINNED, label);
      label += spare + share * LABELS * (1 - SPARE_SHARE);
      if (share >= HEAVY_SHARE) this.#open(this.size, value, PINNED | ABOVE, label);
      label += spare;
    }
  }

  /** The number of predicate spaces. */
  get size(): number {
    return this.#values.length;
  }

  /** A label of the space that holds the value. */
  locate(value: Scalar): number {
    const space = this.#search(value, 0);
    return (this.#labels[space]! + this.#endOf(space)) >> 1;
  }

  /** Whether the value has a space to itself. */
  isAlone(value: Scalar): boolean {
    const space = this.#search(value, 0);
    return this.#isCut(space, value, 0) && this.#isCut(space + 1, value, ABOVE);
  }

  /** Cuts at the interval's ends, while there are fewer than `capacity` spaces. */
  insert(interval: Interval, capacity = Number.POSITIVE_INFINITY): Span {
    const { low, high, lowIsOpen, highIsOpen } = interval;
    const start = this.#hold(low, lowIsOpen ? ABOVE : 0, capacity, false);
    if (high === undefined) return { start, end: LABELS };
    return { start, end: this.#hold(high, highIsOpen ? 0 : ABOVE, capacity, true) };
  }

  /** Undoes one `insert`, and merges the spaces that nothing separates any more. */
  delete({ low, high, lowIsOpen, highIsOpen }: Interval): void {
    this.#release(low, lowIsOpen ? ABOVE : 0);
    if (high !== undefined) this.#release(high, highIsOpen ? 0 : ABOVE);
  }

  /**
   * Makes or reuses a cut and returns its label. In a sealed space, returns the edge that widens
   * the interval.
   */
  #hold(value: Scalar, side: number, capacity: number, isUpperEnd: boolean): number {
    let space = this.#search(value, side);
    if (!this.#isCut(space, value, side)) {
      const start = this.#labels[space]!;
      const end = this.#endOf(space);
      if (this.#flags[space]! & SEALED || end - start < 2 || this.size >= capacity) {
        this.#flags[space]! |= SEALED | PINNED;
        if (space + 1 < this.size) this.#flags[space + 1]! |= PINNED;
        return isUpperEnd ? end : start;
      }
      this.#open(++space, value, side, (start + end) >> 1);
    }
    this.#holders[space]!++;
    return this.#labels[space]!;
  }

  #release(value: Scalar, side: number): void {
    const cut = this.#search(value, side);
    if (!this.#isCut(cut, value, side)) return;
    if (--this.#holders[cut]! > 0 || this.#flags[cut]! & PINNED) return;
    for (const column of [this.#numbers, this.#labels, this.#holders, this.#flags]) {
      column.copyWithin(cut, cut + 1, this.size);
    }
    this.#values.splice(cut, 1);
  }

  #open(cut: number, value: Scalar, flags: number, label: number): void {
    const { size } = this;
    this.#numbers = grown(this.#numbers, size + 1);
    this.#labels = grown(this.#labels, size + 1);
    this.#holders = grown(this.#holders, size + 1);
    this.#flags = grown(this.#flags, size + 1);
    if (cut === size) this.#values.push(value);
    else {
      for (const column of [this.#numbers, this.#labels, this.#holders, this.#flags]) {
        column.copyWithin(cut + 1, cut, size);
      }
      this.#values.splice(cut, 0, value);
    }
    this.#numbers[cut] = asNumber(value);
    this.#labels[cut] = label;
    this.#holders[cut] = 0;
    this.#flags[cut] = flags;
  }

  /** The last cut at or before the given one. A value itself sorts like the cut just below it. */
  #search(value: Scalar, side: number): number {
    const values = this.#values;
    const numbers = this.#numbers;
    const number = asNumber(value);
    let low = 0;
    for (let high = values.length - 1; low < high; ) {
      const middle = (low + high + 1) >> 1;
      // The difference is NaN if either value is not a number, or both are the same infinity.
      const difference = numbers[middle]! - number;
      const order = Number.isNaN(difference) ? compareScalars(values[middle]!, value) : difference;
      if (order < 0 || (order === 0 && (this.#flags[middle]! & ABOVE) <= side)) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  #isCut(cut: number, value: Scalar, side: number): boolean {
    return cut > 0 && this.#values[cut] === value && (this.#flags[cut]! & ABOVE) === side;
  }

  #endOf(space: number): number {
    return space + 1 < this.size ? this.#labels[space + 1]! : LABELS;
  }
}

function asNumber(value: Scalar): number {
  return typeof value === "number" ? value : Number.NaN;
}
