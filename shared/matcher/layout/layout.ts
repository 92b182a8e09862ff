/**
 * One way of filing all conjunctions, fitted to one sample of the filters and one sample of the
 * events. It proposes candidates for an event, and never omits a filter that matches.
 *
 * Every pair of grids and every group of slices costs each event a probe. So conjunctions start in
 * PSTBloom, and note the postings that a pair or a group would have spared an event. Once those add
 * up to the price of the probe, later conjunctions are filed in that pair or group.
 */
import { clamp, grown, powerOfTwoAbove } from "../flat/arrays.ts";
import type { EntrySet } from "../flat/entry-set.ts";
import { mix } from "../flat/hash.ts";
import type { EventValues } from "../store/event-values.ts";
import type { Disjunction } from "../store/terms.ts";
import type { Vocabulary } from "../store/vocabulary.ts";
import type { EventSample } from "./event-sample.ts";
import type { FilterSample } from "./filter-sample.ts";
import { Postings } from "./postings.ts";
import { PstBloom } from "./pst-bloom.ts";
import { PstHash, pairOf } from "./pst-hash.ts";
import { axisOf, type PredicateRegion } from "./region.ts";
import { MAX_AXES, Slices } from "./slices.ts";
import { Spaces } from "./spaces.ts";
import { bitOf, type Structure } from "./structures.ts";

/** `hash` and `bloom` force one algorithm wherever it can file a conjunction. */
export type Strategy = "auto" | "hash" | "bloom";

/** What one more probe costs each event, in postings read. */
const PRICE_OF_PAIR = 16;
const PRICE_OF_GROUP = 32;
/** A second predicate must be at least this selective to be worth its postings. */
const PAIR_CHANCE = 1 / 5;
/** Reading one posting costs about as much as testing 16 filters in slices. */
const SLICE_CHANCE = 1 / 16;

export interface LayoutContext {
  readonly vocabulary: Vocabulary;
  readonly values: EventValues;
  readonly strategy: Strategy;
}

export class Layout {
  /** Conjunctions filed so far. Those of removed entries still take up room, and still count. */
  conjunctions = 0;
  /** Entries added and removed since this layout began. */
  added = 0;
  removed = 0;
  readonly #context: LayoutContext;
  readonly #spaces: Spaces;
  readonly #postings: Postings;
  readonly #bloom: PstBloom;
  readonly #hash: PstHash;
  readonly #slices = new Slices();
  /** Entries with a conjunction that has no predicate. Every event tests them. */
  readonly #unindexed = new Set<number>();
  /** Postings spared so far, by the hash of a pair or group. */
  readonly #savings: Float32Array;
  /** Each entry's position in the order of filing, from 1, or 0 if it is not in this layout. */
  #serials = new Int32Array(0);

  constructor(
    context: LayoutContext,
    filterSample: FilterSample,
    eventSample: EventSample,
    population: number,
  ) {
    this.#context = context;
    this.#spaces = new Spaces(context.vocabulary, context.values, filterSample, eventSample);
    this.#postings = new Postings(context.vocabulary.attributes.size);
    this.#bloom = new PstBloom(this.#postings);
    this.#hash = new PstHash(this.#postings);
    this.#savings = new Float32Array(clamp(powerOfTwoAbove(population), 256, 1 << 18));
  }

  get predicateSpaces(): number {
    return this.#spaces.size;
  }

  has(entry: number): boolean {
    return entry < this.#serials.length && this.#serials[entry] !== 0;
  }

  /** Returns the mask of the structures that took the entry's conjunctions. */
  add(entry: number, terms: Disjunction): number {
    this.#serials = grown(this.#serials, entry + 1);
    this.#serials[entry] = ++this.added;
    this.conjunctions += terms.length;
    let structures = 0;
    for (const conjunction of terms) {
      structures |= bitOf(this.#file(entry, this.#spaces.insert(conjunction, this.added)));
    }
    return structures;
  }

  /** The chance that an event matches the terms. Nothing is filed. */
  estimate(terms: Disjunction): number {
    let total = 0;
    for (const conjunction of terms) {
      const regions = this.#spaces.insert(conjunction, this.added + 1);
      this.#spaces.delete(conjunction, this.added + 1);
      total += regions.reduce((product, { chance }) => product * chance, 1);
    }
    return Math.min(1, total);
  }

  remove(entry: number, terms: Disjunction): void {
    if (!this.has(entry)) return;
    for (const conjunction of terms) this.#spaces.delete(conjunction, this.#serials[entry]!);
    this.#unindexed.delete(entry);
    this.#serials[entry] = 0;
    this.removed++;
  }

  /** Adds the candidates for the current event, and returns how many postings that took. */
  propose(candidates: EntrySet): number {
    const { values } = this.#context;
    const spaces = this.#spaces;
    spaces.locateEvent();
    this.#bloom.probe(values, spaces);
    this.#hash.probe(values, spaces);
    this.#slices.collect(values, spaces.labels, candidates);
    for (const entry of this.#unindexed) candidates.add(entry);
    return this.#postings.collect(values, spaces.labels, candidates);
  }

  #file(entry: number, regions: readonly PredicateRegion[]): Structure {
    const [access] = regions;
    if (!access) {
      this.#unindexed.add(entry);
      return "unindexed";
    }
    if (regions.length > 1 && this.#context.strategy !== "bloom") {
      if (this.#fileInSlices(entry, regions)) return "slices";
      if (this.#fileInPairs(entry, regions)) return "hash";
    }
    this.#bloom.add(entry, access, regions.slice(1, 3));
    return "bloom";
  }

  #fileInSlices(entry: number, regions: readonly PredicateRegion[]): boolean {
    const [first, second] = regions as [PredicateRegion, PredicateRegion];
    // A pair of ranges covers about four times its own area; a pair of points is exact.
    const pairChance =
      first.chance * second.chance * (first.tokens ? 1 : 2) * (second.tokens ? 1 : 2);
    const suitsPostings = first.chance < SLICE_CHANCE || pairChance < SLICE_CHANCE / 2;
    if (suitsPostings || this.#context.strategy === "hash") return false;
    const usable = regions.filter((region) => !this.#hasManyValues(region)).slice(0, MAX_AXES);
    if (usable.length < 2 || usable[0] !== first) return false;
    usable.sort((a, b) => axisOf(a) - axisOf(b));
    const name = usable.reduce((hash, region) => mix(hash, axisOf(region)), 1);
    if (!this.#creditSaving(name, first.chance, PRICE_OF_GROUP)) return false;
    this.#slices.add(entry, usable);
    return true;
  }

  #fileInPairs(entry: number, regions: readonly PredicateRegion[]): boolean {
    const [first, second] = regions as [PredicateRegion, PredicateRegion];
    const isForced = this.#context.strategy === "hash";
    if (!isForced && second.chance > PAIR_CHANCE) return false;
    const swaps =
      this.#hasManyValues(second) ||
      (!this.#hasManyValues(first) && second.attribute < first.attribute);
    const [lead, partner] = swaps ? [second, first] : [first, second];
    const pair = this.#hasManyValues(partner) ? undefined : pairOf(lead, partner);
    if (!pair || !(isForced || this.#creditSaving(pair.hash, first.chance, PRICE_OF_PAIR)))
      return false;
    this.#hash.add(entry, pair, regions.length > 2 ? regions.slice(2, 4) : regions);
    return true;
  }

  /** Adds to the savings of a pair or group, and returns whether they have reached its price. */
  #creditSaving(name: number, saving: number, price: number): boolean {
    const slot = name & (this.#savings.length - 1);
    this.#savings[slot]! += saving;
    return this.#savings[slot]! >= price;
  }

  #hasManyValues({ attribute }: PredicateRegion): boolean {
    return this.#context.vocabulary.attributes.hasManyValues(attribute);
  }
}
