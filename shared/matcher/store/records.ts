import { Arena, lengthAt, offsetOf } from "../flat/arena.ts";
import { grown } from "../flat/arrays.ts";
import type { EntrySet } from "../flat/entry-set.ts";
import { mix } from "../flat/hash.ts";
import { HashTable, NONE } from "../flat/hash-table.ts";
import type { Verifier } from "./verifier.ts";

/**
 * Gives each distinct run of words an entry number, and counts its holders. An entry may also have
 * no record: the expression graph's gates do not.
 */
export class Records {
  /** One more than the highest entry number so far. */
  limit = 0;
  readonly #arena = new Arena((entry, _from, to) => {
    this.#addresses[entry] = to;
  });
  readonly #byContent = new HashTable();
  readonly #vacant: number[] = [];
  #addresses = new Int32Array(0);
  #holders = new Int32Array(0);
  #batch = new Int32Array(0);

  get size(): number {
    return this.limit - this.#vacant.length;
  }

  hasRecord(entry: number): boolean {
    return this.#addresses[entry] !== NONE;
  }

  /** Good until a record is deleted. */
  wordsOf(entry: number): Int32Array {
    const address = this.#addresses[entry]!;
    const page = this.#arena.pageOf(address);
    const start = offsetOf(address);
    return page.subarray(start, start + lengthAt(page, start));
  }

  /** The entry with these words, or NONE. */
  find(words: readonly number[]): number {
    return this.#byContent.find(hashWords(words), (entry) => {
      const known = this.wordsOf(entry);
      return known.length === words.length && words.every((word, i) => word === known[i]);
    });
  }

  /** A new entry with one holder. */
  create(words?: readonly number[]): number {
    const entry = this.#vacant.pop() ?? this.limit++;
    this.#addresses = grown(this.#addresses, this.limit);
    this.#holders = grown(this.#holders, this.limit);
    this.#holders[entry] = 1;
    const address = words ? this.#arena.allocate(words.length, entry) : NONE;
    this.#addresses[entry] = address;
    if (words) {
      this.#arena.pageOf(address).set(words, offsetOf(address));
      this.#byContent.insert(hashWords(words), entry);
    }
    return entry;
  }

  hold(entry: number): number {
    this.#holders[entry]!++;
    return entry;
  }

  /** Returns whether that was the last holder. The entry can still be read until `delete`. */
  letGo(entry: number): boolean {
    return --this.#holders[entry]! === 0;
  }

  delete(entry: number): void {
    if (this.hasRecord(entry)) {
      this.#byContent.remove(hashWords(this.wordsOf(entry)), entry);
      this.#arena.free(this.#addresses[entry]!);
    }
    this.#addresses[entry] = NONE;
    this.#vacant.push(entry);
  }

  /** Adds the candidates that are true to `matched`. A stale one, with no record, is skipped. */
  verify({ entries, count }: EntrySet, verifier: Verifier, matched: EntrySet): void {
    if (count > this.#batch.length) this.#batch = grown(this.#batch, count);
    const addresses = this.#addresses;
    const batch = this.#batch;
    let live = 0;
    for (let i = 0; i < count; i++) {
      batch[live] = addresses[entries[i]!]!;
      if (batch[live] !== NONE) live++;
    }
    this.#arena.prefetch(batch, live);
    for (let i = 0; i < count; i++) {
      const address = addresses[entries[i]!]!;
      if (address === NONE) continue;
      const page = this.#arena.pageOf(address);
      const start = offsetOf(address);
      if (verifier.holds(page, start, start + lengthAt(page, start))) matched.add(entries[i]!);
    }
  }
}

function hashWords(words: ArrayLike<number>): number {
  let hash = 0;
  for (let i = 0; i < words.length; i++) hash = mix(hash, words[i]!);
  return hash;
}
