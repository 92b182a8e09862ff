/**
 * What a segment of the log holds, in about a thirtieth of its size: a Bloom filter of its paths and
 * values, and each path's least and greatest value. It may claim too much, never too little.
 *
 * A path is known by the hash of its keys joined with dots, and arrays are looked through. So `a.b`,
 * `a[*].b`, `a[0].b` and an EventBridge pattern's `"a.b"` all ask about the same values.
 *
 * Summaries are stored, so the hashes here must never change.
 */

import { finite } from "../json.ts";

export const ROOT_PATH = 0x1b873593;
/** Ranges of strings compare only this many leading characters. */
export const ORDERED_CHARS = 24;

const HASHED_CHARS = 64;
const MAX_RANGES = 64;
/**
 * A search pays for every summary, and for each segment that one lets through by mistake. These two
 * constants keep the sum near its minimum where events have a new value in about every 50 characters.
 */
const LOG_CHARS_PER_BYTE = 40;
const PROBES = 5;

interface Range<T> {
  min: T;
  max: T;
}

interface Ranges {
  /** The ranges by path. Paths beyond MAX_RANGES get none, and `isComplete` is then false. */
  readonly numbers: Record<number, Range<number>>;
  readonly strings: Record<number, Range<string>>;
  readonly isComplete: boolean;
  /** How many bits of the Bloom filter each value has set. */
  readonly probes: number;
}

export interface SegmentSummary {
  readonly ranges: Ranges;
  readonly bloom: Uint8Array;
}

/** `chars` is the length of the events' text. */
export function summarise(events: Iterable<unknown>, chars: number): SegmentSummary {
  const builder = new SummaryBuilder(chars);
  for (const event of events) builder.add(ROOT_PATH, event);
  return builder.finish();
}

export function extendPath(path: number, key: string): number {
  return fold(Math.imul(path ^ 0x2e, 0x01000193), key, 0);
}

/**
 * Returns undefined for a fraction: few filters ask for an exact one, and many would fill the Bloom
 * filter.
 */
export function hashValue(path: number, value: unknown): number | undefined {
  if (typeof value === "string") {
    return fold(~path + value.length, value, Math.max(0, value.length - HASHED_CHARS));
  }
  if (typeof value !== "number") return path + (value ? 1 : 2);
  return Number.isInteger(value) ? Math.imul(path ^ value, 0x9e3779b1) + 3 : undefined;
}

export function mayContain({ bloom, ranges }: SegmentSummary, hash: number): boolean {
  for (let probe = 0; probe < ranges.probes; probe++) {
    const bit = bitOf(hash, probe, bloom);
    if (((bloom[bit >>> 3] ?? 0) & (1 << (bit & 7))) === 0) return false;
  }
  return true;
}

function fold(seed: number, text: string, from: number): number {
  let hash = seed;
  for (let i = from; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return hash;
}

function bitOf(hash: number, probe: number, bloom: Uint8Array): number {
  let mixed = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b) + Math.imul(probe, 0x7f4a7c15);
  mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
  return ((mixed ^ (mixed >>> 16)) >>> 1) % (bloom.length * 8);
}

class SummaryBuilder {
  readonly #bloom: Uint8Array;
  readonly #numbers = new Map<number, Range<number>>();
  readonly #strings = new Map<number, Range<string>>();
  #isComplete = true;

  constructor(chars: number) {
    this.#bloom = new Uint8Array(Math.ceil(chars / LOG_CHARS_PER_BYTE) + 16);
  }

  add(path: number, value: unknown): void {
    if (typeof value !== "object" || value === null) {
      this.#addScalar(path, value);
      return;
    }
    this.#mark(path);
    if (Array.isArray(value)) for (const element of value) this.add(path, element);
    else {
      const object = value as Record<string, unknown>;
      for (const key of Object.keys(object)) this.add(extendPath(path, key), object[key]);
    }
  }

  finish(): SegmentSummary {
    const stored = <T>(
      ranges: Map<number, Range<T>>,
      bound: (value: T) => T,
    ): Record<number, Range<T>> =>
      Object.fromEntries(
        [...ranges].map(([path, { min, max }]) => [path, { min: bound(min), max: bound(max) }]),
      );
    const numbers = stored(this.#numbers, finite);
    const strings = stored(this.#strings, (text) => text.slice(0, ORDERED_CHARS));
    const ranges = { numbers, strings, isComplete: this.#isComplete, probes: PROBES };
    return { ranges, bloom: this.#bloom };
  }

  #addScalar(path: number, value: unknown): void {
    const hash = hashValue(path, value);
    if (hash !== undefined) this.#mark(hash);
    if (typeof value === "number") this.#widen(this.#numbers, path, value);
    else if (typeof value === "string") this.#widen(this.#strings, path, value);
    else this.#mark(path);
  }

  #widen<T>(ranges: Map<number, Range<T>>, path: number, value: T): void {
    const range = ranges.get(path);
    if (!range) {
      this.#mark(path);
      if (ranges.size < MAX_RANGES) ranges.set(path, { min: value, max: value });
      else this.#isComplete = false;
    } else if (value < range.min) range.min = value;
    else if (value > range.max) range.max = value;
  }

  #mark(hash: number): void {
    const bloom = this.#bloom;
    for (let probe = 0; probe < PROBES; probe++) {
      const bit = bitOf(hash, probe, bloom);
      bloom[bit >>> 3] = (bloom[bit >>> 3] ?? 0) | (1 << (bit & 7));
    }
  }
}
