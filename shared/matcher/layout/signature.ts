/**
 * PSTBloom's pruning. The paper keeps a Bloom filter of subscriptions in each predicate space. Here
 * that is turned round, so that a list is pruned without leaving its cache lines: the event gets the
 * signature, and each posting carries two guards made from the filter's other predicates.
 *
 * A guard is an axis in its upper half. In the lower half it has either
 * - a mask of 16 coarse cells, which suits sets and exclusions; or
 * - the first and last of 256 fine cells, which suits ranges and single values.
 *
 * Axes that collide share a slot, which can only let more postings through.
 */
import { clamp, powerOfTwoAbove } from "../flat/arrays.ts";
import { NONE } from "../flat/hash-table.ts";
import type { EventValues } from "../store/event-values.ts";
import { axisOf, labelBit, maskOf, type PredicateRegion, tokenBit } from "./region.ts";

const MASK_BITS = 4;
const FINE_BITS = 8;
const LAST_CELL = 255;

/** Slot 0 holds every cell, so these two guards let every event through. */
const NO_MASK_GUARD = 0xffff;
const NO_BOUNDS_GUARD = LAST_CELL;

export class Signature {
  /**
   * A slot's lower half is the mask of the event's cells. Its upper half holds the highest cell
   * and, complemented, the lowest. Zero thus fails every guard.
   */
  readonly #slots: Int32Array;

  constructor(attributeCount: number) {
    this.#slots = new Int32Array(clamp(powerOfTwoAbove(attributeCount * 2), 256, 1 << 16));
  }

  /** Returns the mask guard and the bounds guard. `regions` has the most selective first. */
  guards(regions: readonly PredicateRegion[]): [number, number] {
    const bounded = regions.slice(0, 2).find(isOnePiece) ?? regions[1];
    const masked = regions.find((region) => region !== bounded) ?? bounded;
    return [
      masked ? this.#axis(masked) | (maskOf(masked, MASK_BITS) & 0xffff) : NO_MASK_GUARD,
      bounded ? this.#axis(bounded) | boundsOf(bounded) : NO_BOUNDS_GUARD,
    ];
  }

  /**
   * Returns 1 if the event passes both guards, or else 0. It avoids branches, which the processor
   * could not predict.
   */
  passes(maskGuard: number, boundsGuard: number): number {
    const inMask = (this.#slots[maskGuard >>> 16]! & maskGuard & 0xffff) - 1;
    const slot = this.#slots[boundsGuard >>> 16]!;
    const reachesFirst = (slot >>> 24) - ((boundsGuard >> 8) & LAST_CELL);
    const reachesLast = (boundsGuard & LAST_CELL) - (~(slot >> 16) & LAST_CELL);
    return ~(inMask | reachesFirst | reachesLast | ((slot & 0xffff) - 1)) >>> 31;
  }

  sign({ attributes, attributeCount, first, next, tokens }: EventValues, labels: Int32Array): void {
    this.#slots[0] = -1;
    for (let i = 0; i < attributeCount; i++) {
      const slot = this.#slot(attributes[i]! * 2);
      for (let v = first[attributes[i]!]!; v !== 0; v = next[v]!) {
        this.#mark(slot, tokenBit(tokens[v]!, FINE_BITS));
        if (labels[v] !== NONE) this.#mark(slot + 1, labelBit(labels[v]!, FINE_BITS));
      }
    }
  }

  erase({ attributes, attributeCount }: EventValues): void {
    for (let i = 0; i < attributeCount; i++) {
      const slot = this.#slot(attributes[i]! * 2);
      this.#slots[slot] = this.#slots[slot + 1] = 0;
    }
  }

  #mark(slot: number, cell: number): void {
    const known = this.#slots[slot]!;
    const highest = Math.max(known >>> 24, cell);
    const lowest = Math.max((known >> 16) & LAST_CELL, LAST_CELL - cell);
    const mask = (known & 0xffff) | (1 << (cell >> (FINE_BITS - MASK_BITS)));
    this.#slots[slot] = (highest << 24) | (lowest << 16) | mask;
  }

  #slot(axis: number): number {
    return (axis + 2) & (this.#slots.length - 1);
  }

  #axis(region: PredicateRegion): number {
    return this.#slot(axisOf(region)) << 16;
  }
}

function isOnePiece({ tokens, spans }: PredicateRegion): boolean {
  return (tokens ?? spans)?.length === 1;
}

function boundsOf({ tokens, spans }: PredicateRegion): number {
  let first = tokens || spans ? LAST_CELL : 0;
  let last = LAST_CELL - first;
  for (const token of tokens ?? []) {
    first = Math.min(first, tokenBit(token, FINE_BITS));
    last = Math.max(last, tokenBit(token, FINE_BITS));
  }
  for (const { start, end } of spans ?? []) {
    first = Math.min(first, labelBit(start, FINE_BITS));
    last = Math.max(last, labelBit(end - 1, FINE_BITS));
  }
  return (first << 8) | last;
}
