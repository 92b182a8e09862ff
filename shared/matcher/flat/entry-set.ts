import { grown } from "./arrays.ts";

/** A set of entry numbers that is cheap to fill, walk and empty once per event. */
export class EntrySet {
  entries = new Int32Array(16);
  count = 0;
  #bits = new Int32Array(0);

  /** Empties the set, and makes room for the entries below `limit`. */
  reset(limit: number): void {
    for (let i = 0; i < this.count; i++) this.#bits[this.entries[i]! >> 5] = 0;
    this.count = 0;
    if (limit > this.#bits.length << 5) this.#bits = grown(this.#bits, (limit >> 5) + 1);
  }

  has(entry: number): boolean {
    return (this.#bits[entry >> 5]! & (1 << entry)) !== 0;
  }

  /** Returns whether the entry is new. */
  add(entry: number): boolean {
    if (this.has(entry)) return false;
    this.#bits[entry >> 5]! |= 1 << entry;
    if (this.count === this.entries.length) this.entries = grown(this.entries, this.count + 1);
    this.entries[this.count++] = entry;
    return true;
  }
}
