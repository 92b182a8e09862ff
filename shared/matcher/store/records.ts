import { Arena, lengthAt, offsetOf } from "../flat/arena.ts";
import { grown } from "../flat/arrays.ts";
import type { EntrySet } from "../flat/entry-set.ts";
import { mix } from "../flat/hash.ts";
import { HashTable, NONE } from "../flat/hash-table.ts";
import type { Verifier } from "./verifier.ts";

/** The first word of a gate's record. Any other record is a leaf: an OR of conjunctions. */
export const GATE = -1;

/** Gives each distinct run of words an entry number, for as long as something holds it. */
export class Records {
  /** One more than the highest entry number so far. */
  limit = 0;
  gates = 0;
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

  /** Returns the entry's reference count, which is zero for a number that is not in use. */
  holdersOf(entry: number): number {
    return this.#holders[entry]!;
  }

  isGate(entry: number): boolean {
    return this.#holders[entry]! > 0 && this.lengthOf(entry) > 0 && this.wordOf(entry, 0) === GATE;
  }

  isLeaf(entry: number): boolean {
    return this.#holders[entry]! > 0 && !this.isGate(entry);
  }

  lengthOf(entry: number): number {
    const address = this.#addresses[entry]!;
    return lengthAt(this.#arena.pageOf(address), offsetOf(address));
  }

  wordOf(entry: number, at: number): number {
    const address = this.#addresses[entry]!;
    return this.#arena.pageOf(address)[offsetOf(address) + at]!;
  }

  wordsOf(entry: number): Int32Array {
    const address = this.#addresses[entry]!;
    const start = offsetOf(address);
    return this.#arena.pageOf(address).subarray(start, start + this.lengthOf(entry));
  }

  /** Finds or creates the entry with these words, and adds one to its reference count. */
  hold(words: readonly number[]): number {
    const hash = hashWords(words);
    let entry = this.#byContent.find(hash, (known) => {
      const isSame = (word: number, i: number): boolean => word === this.wordOf(known, i);
      return this.lengthOf(known) === words.length && words.every(isSame);
    });
    if (entry === NONE) {
      entry = this.#create(words);
      this.#byContent.insert(hash, entry);
    }
    this.#holders[entry]!++;
    return entry;
  }

  release(entry: number): void {
    if (this.#holders[entry] === 1) this.#delete(entry);
    this.#holders[entry]!--;
  }

  /** Loads the first `count` of these entries into the cache. */
  prefetch(entries: ArrayLike<number>, count: number): void {
    if (count > this.#batch.length) this.#batch = grown(this.#batch, count);
    const addresses = this.#addresses;
    const batch = this.#batch;
    let live = 0;
    for (let i = 0; i < count; i++) {
      batch[live] = addresses[entries[i]!]!;
      if (batch[live] !== NONE) live++;
    }
    this.#arena.prefetch(batch, live);
  }

  /** Adds the candidates that are true to `matched`. */
  verify({ entries, count }: EntrySet, verifier: Verifier, matched: EntrySet): void {
    this.prefetch(entries, count);
    for (let i = 0; i < count; i++) if (this.holds(entries[i]!, verifier)) matched.add(entries[i]!);
  }

  /** Returns false for anything but a leaf, since a stale posting can name any entry number. */
  holds(entry: number, verifier: Verifier): boolean {
    const address = this.#addresses[entry]!;
    if (address === NONE) return false;
    const page = this.#arena.pageOf(address);
    const start = offsetOf(address);
    return page[start] !== GATE && verifier.holds(page, start, start + lengthAt(page, start));
  }

  #create(words: readonly number[]): number {
    const entry = this.#vacant.pop() ?? this.limit++;
    this.#addresses = grown(this.#addresses, this.limit);
    this.#holders = grown(this.#holders, this.limit);
    const address = this.#arena.allocate(words.length, entry);
    const page = this.#arena.pageOf(address);
    for (let i = 0; i < words.length; i++) page[offsetOf(address) + i] = words[i]!;
    this.#addresses[entry] = address;
    if (words[0] === GATE) this.gates++;
    return entry;
  }

  #delete(entry: number): void {
    if (this.isGate(entry)) this.gates--;
    this.#byContent.remove(hashWords(this.wordsOf(entry)), entry);
    this.#arena.free(this.#addresses[entry]!);
    this.#addresses[entry] = NONE;
    this.#vacant.push(entry);
  }
}

function hashWords(words: ArrayLike<number>): number {
  let hash = 0;
  for (let i = 0; i < words.length; i++) hash = mix(hash, words[i]!);
  return hash;
}
