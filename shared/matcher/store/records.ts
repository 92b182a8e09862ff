import { Arena, offsetOf } from "../flat/arena.ts";
import { grown } from "../flat/arrays.ts";
import { mix } from "../flat/hash.ts";
import { HashTable, NONE } from "../flat/hash-table.ts";
import { decode, type Verifier } from "./code.ts";
import type { Constants } from "./constants.ts";
import type { Terms } from "./vocabulary.ts";

/**
 * Gives each distinct run of words an entry number, and counts its holders. A record is its length
 * and its words. An entry may also have no record: the expression graph's gates do not.
 */
export class Records {
  readonly #arena = new Arena();
  readonly #byContent = new HashTable();
  readonly #vacant: number[] = [];
  #addresses = new Int32Array(0);
  #holders = new Int32Array(0);
  /** One more than the highest entry number so far. */
  limit = 0;

  get size(): number {
    return this.limit - this.#vacant.length;
  }

  hasRecord(entry: number): boolean {
    return this.#addresses[entry] !== NONE;
  }

  /** The entry with these words, or NONE. */
  find(words: readonly number[]): number {
    return this.#byContent.find(hashWords(words, 0, words.length), (entry) => {
      const address = this.#addresses[entry]!;
      const page = this.#arena.pageOf(address);
      const at = offsetOf(address);
      return page[at] === words.length && words.every((word, i) => word === page[at + 1 + i]);
    });
  }

  /** A new entry with one holder. */
  create(words?: readonly number[]): number {
    const entry = this.#vacant.pop() ?? this.limit++;
    this.#addresses = grown(this.#addresses, this.limit);
    this.#holders = grown(this.#holders, this.limit);
    this.#holders[entry] = 1;
    this.#addresses[entry] = words ? this.#write(words, 0, words.length) : NONE;
    if (words) this.#byContent.insert(hashWords(words, 0, words.length), entry);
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
    const address = this.#addresses[entry]!;
    this.#addresses[entry] = NONE;
    this.#vacant.push(entry);
    if (address === NONE) return;
    const page = this.#arena.pageOf(address);
    const start = offsetOf(address) + 1;
    this.#byContent.remove(hashWords(page, start, start + page[start - 1]!), entry);
    this.#arena.free(address);
  }

  terms(entry: number, constants: Constants): Terms {
    const address = this.#addresses[entry]!;
    const page = this.#arena.pageOf(address);
    const start = offsetOf(address) + 1;
    return decode(page, start, start + page[start - 1]!, constants);
  }

  /** False for an entry with no record, so that a stale candidate does no harm. */
  holds(entry: number, verifier: Verifier): boolean {
    const address = this.#addresses[entry]!;
    if (address === NONE) return false;
    const page = this.#arena.pageOf(address);
    const start = offsetOf(address) + 1;
    return verifier.holds(page, start, start + page[start - 1]!);
  }

  /** Moves a record to the newest page. Doing so for all of them frees the half-empty pages. */
  compact(entry: number): void {
    const address = this.#addresses[entry]!;
    const page = this.#arena.pageOf(address);
    const start = offsetOf(address) + 1;
    this.#addresses[entry] = this.#write(page, start, page[start - 1]!);
    this.#arena.free(address);
  }

  #write(words: ArrayLike<number>, start: number, length: number): number {
    const address = this.#arena.allocate(length + 1);
    const page = this.#arena.pageOf(address);
    const at = offsetOf(address);
    page[at] = length;
    for (let i = 0; i < length; i++) page[at + 1 + i] = words[start + i]!;
    return address;
  }
}

function hashWords(words: ArrayLike<number>, start: number, end: number): number {
  let hash = 0;
  for (let i = start; i < end; i++) hash = mix(hash, words[i]!);
  return hash;
}
