/**
 * Keeps the layout fitted to the filters and the traffic, without ever stopping to rebuild. A new
 * layout is made beside the old one, a few entries per call, and events ask both until it is done.
 *
 * A new layout starts when the filters have grown 16-fold, when half of those filed have been
 * removed, or when the work wasted on events has come to a share of what a new layout costs. The
 * last rule needs no model of drift: it measures the waste, whatever caused it.
 */
import { clamp } from "./flat/arrays.ts";
import type { Scale } from "./layout/cost-model.ts";
import { EventSample } from "./layout/event-sample.ts";
import { FilterSample } from "./layout/filter-sample.ts";
import { Layout, type LayoutContext } from "./layout/layout.ts";
import type { Records } from "./store/records.ts";

/** The unit of these costs is the reading of one posting. */
export const COST_OF_CANDIDATE = 20;
const COST_OF_REFILING = 1500;

const GROWTH = 16;
/** A layout made for growth lasts until the next 16-fold, so it is planned for the middle of that. */
const EXPECTED_GROWTH = Math.sqrt(GROWTH);
const SMALLEST_POPULATION = 64;
const SAMPLED_ENTRIES = 16_384;
const FORECAST_ENTRIES = 1024;
const SKIPS_PER_STEP = 32;
const STEPS_PER_CHANGE = 64;
/**
 * Events query two layouts until the new one is done, so building it gets four times the work that
 * they waste.
 */
const STEPS_PER_WASTE = 4 / COST_OF_REFILING;
const MIN_STEPS_PER_EVENT = 4;
const MAX_STEPS_PER_EVENT = 128;

/** Waste above the usual level may cost this share of a new layout before one is made. */
const MAX_EXCESS_WASTE = 1 / 8;
/** Waste at the usual level may cost this many layouts, in case that level was never good. */
const MAX_TOTAL_WASTE = 16;
const EVENTS_FOR_USUAL_WASTE = 256;

/** The passes that make a new layout, in their order. */
export interface Refiler {
  sample(leaf: number, sample: FilterSample): void;
  forecast(leaf: number, layout: Layout, scale: Scale): void;
  estimate(leaf: number): void;
  relisten(gate: number): void;
  refile(leaf: number): void;
}

export class Tuner {
  /** The current layout, which takes all new entries. */
  layout: Layout;
  /** The layout being replaced, which still holds the entries that have not been refiled. */
  previous: Layout | undefined;
  /** How many layouts have been completed. */
  layouts = 0;
  readonly #context: LayoutContext;
  readonly #records: Records;
  readonly #refiler: Refiler;
  #job: Iterator<void> | undefined;
  #population = 0;
  #eventSample = new EventSample();
  #pendingSample: EventSample | undefined;
  #waste = new WasteMeter(false);

  constructor(context: LayoutContext, records: Records, refiler: Refiler) {
    this.#context = context;
    this.#records = records;
    this.#refiler = refiler;
    this.layout = this.#blankLayout();
  }

  afterChange(): void {
    if (this.#records.size === 0) {
      this.#job = this.previous = undefined;
      this.#population = 0;
      this.layout = this.#blankLayout();
      return;
    }
    const { added, removed } = this.layout;
    const hasGrown = added > Math.max(GROWTH * this.#population, SMALLEST_POPULATION);
    const isHalfStale = removed > Math.max(added / 2, SMALLEST_POPULATION / 2);
    if (hasGrown || isHalfStale)
      this.#job ??= this.#relayout(false, hasGrown ? EXPECTED_GROWTH : 1);
    this.#work(STEPS_PER_CHANGE);
  }

  /** `useful` is the work that went into the event's matches, and `waste` is the rest. */
  afterEvent(waste: number, useful: number): void {
    const steps = clamp(waste * STEPS_PER_WASTE, MIN_STEPS_PER_EVENT, MAX_STEPS_PER_EVENT);
    if (this.#job) this.#work(steps);
    else if (this.#pendingSample) this.#observe(this.#pendingSample);
    else if (this.#waste.justifies(waste, useful, this.#records.size * COST_OF_REFILING)) {
      this.#pendingSample = new EventSample();
    }
  }

  #observe(eventSample: EventSample): void {
    eventSample.observe(this.#context.values);
    if (!eventSample.isComplete) return;
    this.#eventSample = eventSample;
    this.#pendingSample = undefined;
    this.#job = this.#relayout(true, 1);
  }

  #work(steps: number): void {
    for (let step = 0; this.#job && step < steps; step++) {
      if (this.#job.next().done) this.#job = undefined;
    }
  }

  /** Each `yield` ends one step of bounded work. */
  *#relayout(isSampleFresh: boolean, expectedGrowth: number): Generator<void> {
    const records = this.#records;
    const refiler = this.#refiler;
    const isLeaf = (entry: number): boolean => records.isLeaf(entry);
    const filterSample = new FilterSample();
    const stride = this.#strideFor(SAMPLED_ENTRIES);
    yield* this.#pass(isLeaf, (leaf) => refiler.sample(leaf, filterSample), stride);
    const layout = new Layout(this.#context, filterSample, this.#eventSample, records.size);
    const scale = { weight: this.#strideFor(FORECAST_ENTRIES), growth: expectedGrowth };
    yield* this.#pass(isLeaf, (leaf) => refiler.forecast(leaf, layout, scale), scale.weight);
    layout.endForecast();
    this.previous = this.layout;
    this.layout = layout;
    if (records.gates > 0) {
      yield* this.#pass(isLeaf, refiler.estimate);
      yield* this.#pass((entry) => records.isGate(entry), refiler.relisten);
    }
    yield* this.#pass(isLeaf, refiler.refile);
    this.previous = undefined;
    this.#population = this.layout.added;
    this.#waste = new WasteMeter(isSampleFresh);
    this.layouts++;
  }

  #strideFor(sampleSize: number): number {
    return Math.ceil(this.#records.limit / sampleSize) | 1;
  }

  *#pass(
    applies: (entry: number) => boolean,
    work: (entry: number) => void,
    stride = 1,
  ): Generator<void> {
    const { limit } = this.#records;
    for (let entry = 0, skipped = 0; entry < limit; entry += stride) {
      if (applies(entry)) yield work(entry);
      else if (++skipped % SKIPS_PER_STEP === 0) yield;
    }
  }

  #blankLayout(): Layout {
    return new Layout(this.#context, new FilterSample(), this.#eventSample, 0);
  }
}

class WasteMeter {
  readonly #learnsUsualLevel: boolean;
  #eventsToLearn: number;
  #usual = 0;
  #excess = 0;
  #total = 0;

  /** Only a layout made from fresh traffic says what level of waste is unavoidable. */
  constructor(learnsUsualLevel: boolean) {
    this.#learnsUsualLevel = learnsUsualLevel;
    this.#eventsToLearn = learnsUsualLevel ? EVENTS_FOR_USUAL_WASTE : 0;
  }

  justifies(waste: number, useful: number, cost: number): boolean {
    if (this.#eventsToLearn > 0) {
      this.#eventsToLearn--;
      this.#usual += waste / EVENTS_FOR_USUAL_WASTE;
      return false;
    }
    // Without a usual level, a layout is kept while it does more useful work than waste.
    const tolerated = this.#learnsUsualLevel ? 1.2 * this.#usual : useful;
    this.#excess = Math.max(0, this.#excess + waste - tolerated);
    this.#total += waste;
    return this.#excess > cost * MAX_EXCESS_WASTE || this.#total > cost * MAX_TOTAL_WASTE;
  }
}
