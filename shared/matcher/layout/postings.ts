/**
 * The lists of filters under each cell or pair of cells, with PSTBloom's pruning built in.
 *
 * The paper keeps a Bloom filter of subscriptions in each predicate space. Here it is turned round,
 * so that a list is pruned without leaving its cache lines: the event gets the signature, one bit
 * for each value's coarse cell, and each posting carries two guards. A guard is an axis and the mask
 * of the cells that one of the filter's other predicates touches.
 *
 * Keys and axes may collide, and removed filters stay listed until the next layout. All of that
 * only adds candidates.
 */
import { Arena, offsetOf } from "../flat/arena.ts";
import { clamp, powerOfTwoAbove } from "../flat/arrays.ts";
import type { EntrySet } from "../flat/entry-set.ts";
import { HashTable, NONE } from "../flat/hash-table.ts";
import type { EventValues } from "../store/event-values.ts";
import { axisOf, labelBit, maskOf, type Region, tokenBit } from "./region.ts";

const MASK_BITS = 4;
const MASK = 0xffff;

/** A list is a chain of chunks: the previous chunk, used and total postings, and the postings. */
const HEADER_WORDS = 2;
/** The entry and two guards. */
const POSTING_WORDS = 3;
const LARGEST_CHUNK = 64;

export class Postings {
  readonly #heads = new HashTable();
  readonly #arena = new Arena();
  /** Slot 0 has every bit set, for postings with nothing to guard them. */
  readonly #signature: Uint16Array;
  readonly #chunks: number[] = [];
  #chunkCount = 0;

  constructor(attributeCount: number) {
    this.#signature = new Uint16Array(clamp(powerOfTwoAbove(attributeCount * 4), 256, 1 << 16));
  }

  /** Lists the entry under each key, guarded by the first two of its other regions. */
  add(keys: readonly number[], entry: number, others: readonly Region[]): void {
    const firstGuard = this.#guard(others[0]);
    const secondGuard = this.#guard(others[1]);
    for (const key of keys) {
      const chunk = this.#chunkWithRoom(key);
      const page = this.#arena.pageOf(chunk);
      const sizes = offsetOf(chunk) + 1;
      const at = sizes + 1 + (page[sizes]!++ & MASK) * POSTING_WORDS;
      page[at] = entry;
      page[at + 1] = firstGuard;
      page[at + 2] = secondGuard;
    }
  }

  /** Notes a list for `collect`. Finding all lists first lets their cache misses overlap. */
  probe(key: number): void {
    const head = this.#heads.find(key);
    if (head !== NONE) this.#chunks[this.#chunkCount++] = head;
  }

  /** Adds the entries of the probed lists whose guards the event passes. Returns how many it read. */
  collect(values: EventValues, labels: Int32Array, candidates: EntrySet): number {
    if (this.#chunkCount === 0) return 0;
    let read = 0;
    const signature = this.#signature;
    const chunks = this.#chunks;
    this.#sign(values, labels);
    // An array with many values can probe one list again and again.
    const repeats = values.end > 2 * values.attributeCount + 8 ? new Set<number>() : undefined;
    for (let i = 0; i < this.#chunkCount; i++) {
      const chunk = chunks[i]!;
      if (repeats?.has(chunk)) continue;
      repeats?.add(chunk);
      const page = this.#arena.pageOf(chunk);
      const start = offsetOf(chunk) + HEADER_WORDS;
      const used = page[start - 1]! & MASK;
      if (page[start - 2] !== NONE) chunks[this.#chunkCount++] = page[start - 2]!;
      read += used;
      for (let at = start, end = start + used * POSTING_WORDS; at < end; at += POSTING_WORDS) {
        const first = page[at + 1]!;
        const second = page[at + 2]!;
        // One branch for both guards: each alone is too often true to be predicted.
        const passes = Math.imul(
          signature[first >>> 16]! & first,
          signature[second >>> 16]! & second,
        );
        if (passes !== 0) candidates.add(page[at]!);
      }
    }
    this.#chunkCount = 0;
    this.#unsign(values);
    return read;
  }

  #slot(axis: number): number {
    return (axis + 2) & (this.#signature.length - 1);
  }

  #guard(region: Region | undefined): number {
    return region ? (this.#slot(axisOf(region)) << 16) | (maskOf(region, MASK_BITS) & MASK) : MASK;
  }

  #sign(
    { attributes, attributeCount, first, next, tokens }: EventValues,
    labels: Int32Array,
  ): void {
    const signature = this.#signature;
    signature[0] = MASK;
    for (let i = 0; i < attributeCount; i++) {
      const slot = this.#slot(attributes[i]! * 2);
      for (let v = first[attributes[i]!]!; v !== 0; v = next[v]!) {
        signature[slot]! |= 1 << tokenBit(tokens[v]!, MASK_BITS);
        if (labels[v] !== NONE) signature[slot + 1]! |= 1 << labelBit(labels[v]!, MASK_BITS);
      }
    }
  }

  #unsign({ attributes, attributeCount }: EventValues): void {
    for (let i = 0; i < attributeCount; i++) {
      const slot = this.#slot(attributes[i]! * 2);
      this.#signature[slot] = this.#signature[slot + 1] = 0;
    }
  }

  #chunkWithRoom(key: number): number {
    const head = this.#heads.find(key);
    const sizes = head === NONE ? 0 : this.#arena.pageOf(head)[offsetOf(head) + 1]!;
    if ((sizes & MASK) < sizes >> 16) return head;
    const capacity = clamp((sizes >> 16) * 2, 1, LARGEST_CHUNK);
    const chunk = this.#arena.allocate(HEADER_WORDS + capacity * POSTING_WORDS);
    const page = this.#arena.pageOf(chunk);
    page[offsetOf(chunk)] = head;
    page[offsetOf(chunk) + 1] = capacity << 16;
    if (head === NONE) this.#heads.insert(key, chunk);
    else this.#heads.replace(key, head, chunk);
    return chunk;
  }
}
