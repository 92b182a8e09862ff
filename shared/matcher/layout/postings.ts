/**
 * The lists of filters under each cell or pair of cells. A list is its count and then its postings,
 * in one run of words; a posting is an entry and its two guards.
 *
 * Keys may collide, and removed filters stay listed until the next layout. Both only add
 * candidates.
 */
import { Arena, lengthAt, offsetOf } from "../flat/arena.ts";
import { grown } from "../flat/arrays.ts";
import type { EntrySet } from "../flat/entry-set.ts";
import { HashTable, NONE } from "../flat/hash-table.ts";
import type { EventValues } from "../store/event-values.ts";
import type { PredicateRegion } from "./region.ts";
import { Signature } from "./signature.ts";

const POSTING_WORDS = 3;

export class Postings {
  readonly #lists = new HashTable();
  readonly #arena = new Arena((key, from, to) => this.#lists.replace(key, from, to));
  readonly #signature: Signature;
  #probes = new Int32Array(0);
  #probeCount = 0;
  #passed = new Int32Array(0);

  constructor(attributeCount: number) {
    this.#signature = new Signature(attributeCount);
  }

  /** Lists the entry under each key, guarded by its other regions. */
  add(keys: readonly number[], entry: number, others: readonly PredicateRegion[]): void {
    const [maskGuard, boundsGuard] = this.#signature.guards(others);
    for (const key of keys) {
      const list = this.#listWithRoom(key);
      const page = this.#arena.pageOf(list);
      const at = offsetOf(list) + 1 + page[offsetOf(list)]!++ * POSTING_WORDS;
      page[at] = entry;
      page[at + 1] = maskGuard;
      page[at + 2] = boundsGuard;
    }
  }

  /** Queues the list under this key for the next `collect`. */
  probe(key: number): void {
    if (this.#probeCount === this.#probes.length) {
      this.#probes = grown(this.#probes, this.#probeCount + 1);
    }
    this.#probes[this.#probeCount++] = key;
  }

  /**
   * Adds the probed lists' entries whose guards the event passes. Returns how many postings it
   * read.
   */
  collect(values: EventValues, labels: Int32Array, candidates: EntrySet): number {
    const lists = this.#probes;
    // An array with many values can probe one list again and again.
    const mayRepeat = values.end > 2 * values.attributeCount + 8;
    const probes = mayRepeat ? dropRepeats(lists, this.#probeCount) : this.#probeCount;
    const count = this.#lists.findAll(lists, probes);
    this.#probeCount = 0;
    if (count === 0) return 0;
    this.#arena.prefetch(lists, count);
    this.#signature.sign(values, labels);
    let read = 0;
    for (let i = 0; i < count; i++) read += this.#scan(lists[i]!, candidates);
    this.#signature.erase(values);
    return read;
  }

  #scan(list: number, candidates: EntrySet): number {
    const page = this.#arena.pageOf(list);
    const length = page[offsetOf(list)]!;
    if (length > this.#passed.length) this.#passed = grown(this.#passed, length);
    const signature = this.#signature;
    const passed = this.#passed;
    let count = 0;
    for (let i = 0, at = offsetOf(list) + 1; i < length; i++, at += POSTING_WORDS) {
      passed[count] = page[at]!;
      count += signature.passes(page[at + 1]!, page[at + 2]!);
    }
    for (let i = 0; i < count; i++) candidates.add(passed[i]!);
    return length;
  }

  #listWithRoom(key: number): number {
    const list = this.#lists.find(key);
    if (list === NONE) {
      const created = this.#arena.allocate(1 + POSTING_WORDS, key);
      this.#lists.insert(key, created);
      return created;
    }
    const page = this.#arena.pageOf(list);
    const count = page[offsetOf(list)]!;
    if (1 + count * POSTING_WORDS < lengthAt(page, offsetOf(list))) return list;
    const longer = this.#arena.copy(list, 1 + (count + 1 + (count >> 1)) * POSTING_WORDS);
    this.#lists.replace(key, list, longer);
    this.#arena.free(list);
    return this.#lists.find(key);
  }
}

function dropRepeats(keys: Int32Array, count: number): number {
  const distinct = [...new Set(keys.subarray(0, count))];
  keys.set(distinct);
  return distinct.length;
}
