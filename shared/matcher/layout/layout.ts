/**
 * One way of filing all conjunctions, fitted to one sample of the filters and one sample of the
 * events. It proposes candidates for an event, and never omits a filter that matches.
 */
import { grown } from "../flat/arrays.ts";
import type { EntrySet } from "../flat/entry-set.ts";
import type { EventValues } from "../store/event-values.ts";
import type { Disjunction, Term } from "../store/terms.ts";
import type { Vocabulary } from "../store/vocabulary.ts";
import { CostModel, type Scale, type Strategy } from "./cost-model.ts";
import type { EventSample } from "./event-sample.ts";
import type { FilterSample } from "./filter-sample.ts";
import { Postings } from "./postings.ts";
import { PstBloom } from "./pst-bloom.ts";
import { PstHash } from "./pst-hash.ts";
import type { PredicateRegion } from "./region.ts";
import { Slices } from "./slices.ts";
import { Spaces } from "./spaces.ts";
import { bitOf, type Structure } from "./structures.ts";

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
  readonly #costs: CostModel;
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
    this.#costs = new CostModel(context.vocabulary.attributes, context.strategy, population);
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

  /** Shows the cost model one entry of a sample. Nothing is filed. */
  forecast(terms: Disjunction, scale: Scale): void {
    for (const conjunction of terms) {
      if (conjunction.length > 1) this.#costs.forecast(this.#regionsOf(conjunction), scale);
    }
  }

  endForecast(): void {
    this.#costs.endForecast();
  }

  /** The chance that an event matches the terms. Nothing is filed. */
  estimate(terms: Disjunction): number {
    let total = 0;
    for (const conjunction of terms) {
      total += this.#regionsOf(conjunction).reduce((product, { chance }) => product * chance, 1);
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
    const group = this.#costs.chooseGroup(regions);
    if (group) {
      this.#slices.add(entry, group);
      return "slices";
    }
    const pair = this.#costs.choosePair(regions);
    if (pair) {
      this.#hash.add(entry, pair, regions);
      return "hash";
    }
    this.#bloom.add(entry, access, regions.slice(1, 3));
    return "bloom";
  }

  /** The regions that a conjunction would have. The predicate spaces do not keep it. */
  #regionsOf(conjunction: readonly Term[]): PredicateRegion[] {
    const regions = this.#spaces.insert(conjunction, this.added + 1);
    this.#spaces.delete(conjunction, this.added + 1);
    return regions;
  }
}
