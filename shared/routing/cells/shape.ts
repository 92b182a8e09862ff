/**
 * A cell is one predicate space (Ji and Jacobsen): the events that have given values for some attributes.
 * Its shape names those attributes, and perhaps one more that its filters compare with numbers. Its key is
 * a fingerprint of the shape and the values, so a Worker finds it without knowing any filter.
 *
 * Keys are stored, so a shape's text and the hash here must never change.
 */
import { isScalar, type Scalar } from "../../filter/tree.ts";
import { hashText, mix } from "../../matcher/flat/hash.ts";
import { valuesOf } from "../../matcher/plan/attribute-values.ts";
import type { Attribute } from "../../matcher/plan/predicate.ts";

export type CellValue = Scalar | null;

/** Several arrays multiply an event's cells. Past this many, the cells are not listed. */
const MAX_COMBINATIONS = 1024;
/** A longer list of values is searched as a Set. */
const FEW_VALUES = 16;

/** So many bits fit V8's small integers, which take no memory of their own. */
export const KEY_BITS = 30;

/** The keys of cells are negative, and those of text entries positive. */
export const isCellKey = (key: number): boolean => key < 0;

export function attributeText({ steps, isLeaf, view }: Attribute): string {
  return JSON.stringify({
    steps,
    isLeaf,
    view: view && { part: view.part, length: view.length, ignoreCase: view.ignoreCase },
  });
}

export class Shape {
  readonly text: string;
  readonly equalities: readonly Attribute[];
  readonly range: Attribute | undefined;
  readonly #seed: number;

  static parse(text: string): Shape {
    const [equalities, range] = JSON.parse(text);
    return new Shape(equalities, range);
  }

  constructor(equalities: readonly Attribute[], range: Attribute | undefined) {
    this.equalities = equalities;
    this.range = range;
    const rangeText = range ? `,${attributeText(range)}` : "";
    this.text = `[[${equalities.map(attributeText).join(",")}]${rangeText}]`;
    this.#seed = hashText(this.text);
  }

  keyOf(values: readonly CellValue[]): number {
    return toKey(values.reduce(withValue, this.#seed));
  }

  /** Returns undefined if the event lacks an attribute, and so is in no cell of this shape. */
  read(event: unknown): ShapeValues | undefined {
    const columns: CellValue[][] = [];
    for (const attribute of this.equalities) {
      const values = distinctScalars(valuesOf(attribute, event));
      if (values.length === 0) return undefined;
      columns.push(values);
    }
    const found = new ShapeValues(this.#seed, columns);
    if (!this.range) return found;
    for (const value of valuesOf(this.range, event)) {
      if (typeof value !== "number") continue;
      found.least = Math.min(found.least, value);
      found.greatest = Math.max(found.greatest, value);
    }
    return found.least <= found.greatest ? found : undefined;
  }
}

/** What one event has for the attributes of one shape. */
export class ShapeValues {
  /** The extremes of the numbers in the range attribute, which may be an array. */
  least = Number.POSITIVE_INFINITY;
  greatest = Number.NEGATIVE_INFINITY;
  readonly #seed: number;
  readonly #columns: readonly CellValue[][];
  #sets: Set<CellValue>[] | undefined;

  constructor(seed: number, columns: readonly CellValue[][]) {
    this.#seed = seed;
    this.#columns = columns;
  }

  /** The keys of the cells that the event is in, or undefined if there are too many to list. */
  keys(): number[] | undefined {
    let hash = this.#seed;
    for (const column of this.#columns) {
      if (column.length > 1) return this.#keysOfCombinations();
      hash = withValue(hash, column[0] as CellValue);
    }
    return [toKey(hash)];
  }

  #keysOfCombinations(): number[] | undefined {
    let hashes = [this.#seed];
    for (const column of this.#columns) {
      const multiplies = hashes.length > 1 && column.length > 1;
      if (multiplies && hashes.length * column.length > MAX_COMBINATIONS) return undefined;
      const longer: number[] = [];
      for (const value of column) {
        const word = wordOf(value);
        for (const hash of hashes) longer.push(mix(hash, word));
      }
      hashes = longer;
    }
    return hashes.map(toKey);
  }

  /** Whether the event is in the cell with these values. A key alone may be another cell's too. */
  isIn(values: readonly CellValue[]): boolean {
    const columns = this.#columns;
    for (const [i, column] of columns.entries()) {
      const value = values[i] as CellValue;
      if (column.length > FEW_VALUES) this.#sets ??= columns.map((one) => new Set(one));
      if (!(this.#sets?.[i]?.has(value) ?? column.includes(value))) return false;
    }
    return true;
  }
}

function distinctScalars(values: unknown[]): CellValue[] {
  if (values.length === 1 && isScalar(values[0])) return values as CellValue[];
  return [...new Set(values.filter((value) => value === null || isScalar(value)))];
}

function wordOf(value: CellValue): number {
  return typeof value === "string" ? hashText(value) : ~hashText(String(value));
}

function withValue(hash: number, value: CellValue): number {
  return mix(hash, wordOf(value));
}

function toKey(hash: number): number {
  return ~(hash >>> (32 - KEY_BITS));
}
