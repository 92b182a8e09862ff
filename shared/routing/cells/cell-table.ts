/**
 * The keys of one broker's cells, with their bounds. They are sorted arrays in one buffer, which is
 * searched as it was stored or sent, so a table of any size is ready at once. Recent changes lie beside it.
 *
 * The buffer holds, in little-endian order: the counts of bounded and of plain cells (two 32-bit words),
 * two 64-bit floats for each bounded cell, the keys of those, and the keys of the plain cells.
 */
import { overlaps } from "./bounds.ts";
import { SortedKeys } from "./sorted-keys.ts";

/** A cell as it travels in a change. It has bounds if its shape has a range attribute. */
export interface CellRecord {
  readonly key: number;
  readonly low?: number;
  readonly high?: number;
}

export const PLAIN_CELL_BYTES = 4;
export const BOUNDED_CELL_BYTES = 20;
const HEADER_BYTES = 8;
/** Past this many changed cells, the buffer is written anew. */
const MAX_RECENT = 1024;

class SortedCells {
  readonly buffer: ArrayBuffer;
  readonly bounds: Float64Array;
  readonly boundedKeys: Int32Array;
  readonly plainKeys: Int32Array;
  readonly bounded: SortedKeys;
  readonly plain: SortedKeys;

  static allocate(bounded: number, plain: number): SortedCells {
    const bytes = HEADER_BYTES + bounded * BOUNDED_CELL_BYTES + plain * PLAIN_CELL_BYTES;
    const buffer = new ArrayBuffer(bytes);
    new Int32Array(buffer, 0, 2).set([bounded, plain]);
    return new SortedCells(buffer);
  }

  constructor(buffer: ArrayBuffer) {
    const [bounded = 0, plain = 0] = new Int32Array(buffer, 0, 2);
    this.buffer = buffer;
    this.bounds = new Float64Array(buffer, HEADER_BYTES, 2 * bounded);
    this.boundedKeys = new Int32Array(buffer, HEADER_BYTES + this.bounds.byteLength, bounded);
    this.plainKeys = new Int32Array(buffer, HEADER_BYTES + bounded * BOUNDED_CELL_BYTES, plain);
    this.bounded = new SortedKeys(this.boundedKeys);
    this.plain = new SortedKeys(this.plainKeys);
  }

  has(key: number): boolean {
    return this.plain.indexOf(key) >= 0 || this.bounded.indexOf(key) >= 0;
  }
}

export class CellTable {
  #sorted: SortedCells;
  /** The cells that have changed since the buffer was written. Null stands for one that was dropped. */
  readonly #recent = new Map<number, CellRecord | null>();
  #size: number;

  constructor(buffer?: ArrayBuffer) {
    this.#sorted = buffer ? new SortedCells(buffer) : SortedCells.allocate(0, 0);
    this.#size = this.#sorted.boundedKeys.length + this.#sorted.plainKeys.length;
  }

  get size(): number {
    return this.#size;
  }

  /** The size of the buffer, which may lack the latest changes. */
  get bytes(): number {
    return this.#sorted.buffer.byteLength;
  }

  hasPlain(key: number): boolean {
    const recent = this.#recentOf(key);
    if (recent === undefined) return this.#sorted.plain.indexOf(key) >= 0;
    return recent !== null && recent.low === undefined;
  }

  /** Whether the table has the cell, with bounds that hold a number from `least` to `greatest`. */
  hasBounded(key: number, least: number, greatest: number): boolean {
    const recent = this.#recentOf(key);
    if (recent !== undefined) {
      const { low, high } = recent ?? {};
      return low !== undefined && high !== undefined && overlaps(low, high, least, greatest);
    }
    const { bounds, bounded } = this.#sorted;
    const at = 2 * bounded.indexOf(key);
    return at >= 0 && overlaps(bounds[at] as number, bounds[at + 1] as number, least, greatest);
  }

  /** Each of `cells` replaces any cell with its key. */
  change(cells: readonly CellRecord[], droppedKeys: readonly number[]): void {
    for (const key of droppedKeys) this.#set(key, null);
    for (const cell of cells) this.#set(cell.key, cell);
    if (this.#recent.size > MAX_RECENT) this.toBuffer();
  }

  /** The result is never changed afterwards. */
  toBuffer(): ArrayBuffer {
    if (this.#recent.size > 0) this.#sorted = this.#merged();
    this.#recent.clear();
    return this.#sorted.buffer;
  }

  #recentOf(key: number): CellRecord | null | undefined {
    return this.#recent.size > 0 ? this.#recent.get(key) : undefined;
  }

  #set(key: number, cell: CellRecord | null): void {
    const recent = this.#recent.get(key);
    const wasThere = recent === undefined ? this.#sorted.has(key) : recent !== null;
    this.#size += Number(cell !== null) - Number(wasThere);
    this.#recent.set(key, cell);
  }

  #merged(): SortedCells {
    const old = this.#sorted;
    const plainKeys = this.#keysAfterChanges(old.plainKeys, false);
    const boundedKeys = this.#keysAfterChanges(old.boundedKeys, true);
    const merged = SortedCells.allocate(boundedKeys.length, plainKeys.length);
    merged.plainKeys.set(plainKeys);
    merged.boundedKeys.set(boundedKeys);
    let from = 0;
    for (const [to, key] of boundedKeys.entries()) {
      while ((old.boundedKeys[from] ?? key) < key) from++;
      const recent = this.#recent.get(key);
      merged.bounds[2 * to] = recent?.low ?? (old.bounds[2 * from] as number);
      merged.bounds[2 * to + 1] = recent?.high ?? (old.bounds[2 * from + 1] as number);
    }
    return merged;
  }

  #keysAfterChanges(keys: Int32Array, isBounded: boolean): Int32Array {
    const all = new Int32Array(keys.length + this.#recent.size);
    let count = 0;
    for (const key of keys) if (!this.#recent.has(key)) all[count++] = key;
    for (const [key, cell] of this.#recent)
      if (cell && (cell.low !== undefined) === isBounded) all[count++] = key;
    return all.subarray(0, count).sort();
  }
}
