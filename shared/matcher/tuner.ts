/**
 * Keeps the layout fitted to the filters and the traffic, without ever stopping to rebuild. A new
 * layout is made beside the old one, a few entries per call, and events ask both until it is done.
 *
 * One starts when the filters have grown 16-fold, when half of those filed have been removed, or
 * when the work wasted on events has come to a share of what a new layout costs. The last needs no
 * model of drift: whatever made the layout bad, the waste pays for the cure.
 */
import { clamp } from "./flat/arrays.ts";
import { type Context, Layout } from "./layout/layout.ts";
import { Survey } from "./layout/survey.ts";
import { Traffic } from "./layout/traffic.ts";
import type { Records } from "./store/records.ts";

/** Costs, in postings read. */
export const COST_OF_CANDIDATE = 20;
const COST_OF_REFILING = 1500;

const GROWTH = 16;
const SMALLEST_POPULATION = 64;
const SURVEYED_ENTRIES = 16_384;
const SKIPS_PER_STEP = 32;
const STEPS_PER_CHANGE = 64;
/** Events ask two layouts until the new one is done, so it gets more work than they waste. */
const STEPS_PER_WASTE = 4 / COST_OF_REFILING;
const MIN_STEPS_PER_EVENT = 4;
const MAX_STEPS_PER_EVENT = 128;

/** Waste above the usual level may cost this share of a new layout before one is made. */
const PATIENCE = 1 / 8;
/** Waste at the usual level may cost this many layouts, in case that level was never good. */
const LONG_PATIENCE = 16;
const EVENTS_FOR_USUAL_WASTE = 256;

/** The passes that make a new layout, in their order. */
export interface Refiler {
  survey(leaf: number, survey: Survey): void;
  estimate(leaf: number): void;
  relisten(gate: number): void;
  refile(leaf: number): void;
}

export class Tuner {
  /** Where new entries go. */
  layout: Layout;
  /** Still holds the entries that have not been refiled. */
  previous: Layout | undefined;
  /** How many layouts have been completed. */
  layouts = 0;
  readonly #context: Context;
  readonly #records: Records;
  readonly #refiler: Refiler;
  #job: Iterator<void> | undefined;
  #population = 0;
  #traffic = new Traffic();
  #observing: Traffic | undefined;
  #waste = new WasteMeter(false);

  constructor(context: Context, records: Records, refiler: Refiler) {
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
    if (hasGrown || isHalfStale) this.#job ??= this.#relayout(false);
    this.#work(STEPS_PER_CHANGE);
  }

  /** `useful` is the work that went into the event's matches, and `waste` is the rest. */
  afterEvent(waste: number, useful: number): void {
    const steps = clamp(waste * STEPS_PER_WASTE, MIN_STEPS_PER_EVENT, MAX_STEPS_PER_EVENT);
    if (this.#job) this.#work(steps);
    else if (this.#observing) this.#observe(this.#observing);
    else if (this.#waste.justifies(waste, useful, this.#records.size * COST_OF_REFILING)) {
      this.#observing = new Traffic();
    }
  }

  #observe(traffic: Traffic): void {
    traffic.observe(this.#context.values);
    if (!traffic.isComplete) return;
    this.#traffic = traffic;
    this.#observing = undefined;
    this.#job = this.#relayout(true);
  }

  #work(steps: number): void {
    for (let step = 0; this.#job && step < steps; step++) {
      if (this.#job.next().done) this.#job = undefined;
    }
  }

  /** Each `yield` ends one step of bounded work. */
  *#relayout(isTrafficFresh: boolean): Generator<void> {
    const records = this.#records;
    const refiler = this.#refiler;
    const isLeaf = (entry: number): boolean => records.isLeaf(entry);
    const survey = new Survey();
    const stride = Math.ceil(records.limit / SURVEYED_ENTRIES) | 1;
    yield* this.#pass(isLeaf, (leaf) => refiler.survey(leaf, survey), stride);
    this.previous = this.layout;
    this.layout = new Layout(this.#context, survey, this.#traffic, records.size);
    if (records.gates > 0) {
      yield* this.#pass(isLeaf, refiler.estimate);
      yield* this.#pass((entry) => records.isGate(entry), refiler.relisten);
    }
    yield* this.#pass(isLeaf, refiler.refile);
    this.previous = undefined;
    this.#population = this.layout.added;
    this.#waste = new WasteMeter(isTrafficFresh);
    this.layouts++;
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
    return new Layout(this.#context, new Survey(), this.#traffic, 0);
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
    // With no level to go by, a layout that does more useful work than waste is left in peace.
    const tolerated = this.#learnsUsualLevel ? 1.2 * this.#usual : useful;
    this.#excess = Math.max(0, this.#excess + waste - tolerated);
    this.#total += waste;
    return this.#excess > cost * PATIENCE || this.#total > cost * LONG_PATIENCE;
  }
}
