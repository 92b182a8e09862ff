/**
 * The index over distinct filters. Each is an entry: a record of conjunctions, or a gate over other
 * entries. To match an event, the layout proposes records, their exact code decides, and the graph
 * carries the true ones up through the gates.
 */
import type { StepBudget } from "../filter/steps.ts";
import type { Filter } from "../filter/tree.ts";
import { decodeGate, ExpressionGraph, encodeGate, SCANNED } from "./expression-graph.ts";
import { EntrySet } from "./flat/entry-set.ts";
import { NONE } from "./flat/hash-table.ts";
import type { Strategy } from "./layout/cost-model.ts";
import { type Structure, StructureCounts } from "./layout/structures.ts";
import { type GatePlan, type Plan, plan } from "./plan/plan.ts";
import { type Conjunction, isScanned } from "./plan/predicate.ts";
import { decode, encode } from "./store/code.ts";
import { EventValues } from "./store/event-values.ts";
import { Records } from "./store/records.ts";
import type { Disjunction } from "./store/terms.ts";
import { Verifier } from "./store/verifier.ts";
import { Vocabulary } from "./store/vocabulary.ts";
import { COST_OF_CANDIDATE, Tuner } from "./tuner.ts";

export interface IndexStatistics {
  /** How many of each thing the index holds. All are zero when it is empty. */
  readonly held: Readonly<
    Record<"entries" | "gates" | "attributes" | "constants" | "checks" | "predicateSpaces", number>
  >;
  /**
   * How many distinct filters each structure holds now. A filter whose alternatives are in two
   * structures counts in both, and one too large to expand counts once for each part that is filed.
   */
  readonly filed: Readonly<Record<Structure, number>>;
  /** Conjunctions in the current layout, including those of filters removed since it began. */
  readonly conjunctions: number;
  readonly layouts: number;
  readonly isRetuning: boolean;
  /** Totals over all events: postings read, and entries evaluated exactly. */
  readonly postings: number;
  readonly candidates: number;
}

export class EntryIndex {
  /** How many entries in the layout have a part that no value narrows down. */
  scanned = 0;
  /** A running count of the work that found no match, in units of one posting. */
  wastedSteps = 0;
  readonly #vocabulary = new Vocabulary();
  readonly #values = new EventValues(this.#vocabulary.constants);
  readonly #verifier = new Verifier(this.#values, this.#vocabulary);
  readonly #records = new Records();
  readonly #tuner: Tuner;
  readonly #filed = new StructureCounts();
  readonly #scannedEntries = new Set<number>();
  readonly #candidates = new EntrySet();
  readonly #matched = new EntrySet();
  #assumptionsBefore = 0;
  #postingsRead = 0;
  #candidatesTested = 0;

  readonly #graph = new ExpressionGraph(this.#records, {
    list: (entry) => {
      if (this.#scannedEntries.has(entry)) this.scanned++;
      this.#file(entry);
    },
    unlist: (entry) => {
      if (this.#scannedEntries.has(entry)) this.scanned--;
      const terms = this.#termsOf(entry);
      this.#tuner.layout.remove(entry, terms);
      this.#tuner.previous?.remove(entry, terms);
      this.#filed.set(entry, 0);
    },
    holds: (entry) => this.#records.holds(entry, this.#verifier),
    checkHolds: (check) => this.#verifier.checkHolds(check),
  });

  constructor(strategy: Strategy = "auto") {
    const vocabulary = this.#vocabulary;
    this.#tuner = new Tuner({ vocabulary, values: this.#values, strategy }, this.#records, {
      sample: (entry, sample) => sample.add(this.#termsOf(entry), vocabulary.attributes),
      forecast: (entry, layout, scale) => {
        if (this.#graph.isInDemand(entry)) layout.forecast(this.#termsOf(entry), scale);
      },
      estimate: (entry) => this.#estimate(entry, this.#termsOf(entry)),
      relisten: (gate) => this.#graph.listen(gate),
      refile: (entry) => {
        if (this.#graph.isInDemand(entry)) this.#file(entry);
      },
    });
  }

  get statistics(): IndexStatistics {
    const { attributes, constants, checks } = this.#vocabulary;
    const { layout, previous, layouts } = this.#tuner;
    return {
      held: {
        entries: this.#records.size,
        gates: this.#records.gates,
        attributes: attributes.size,
        constants: constants.size,
        checks: checks.size,
        predicateSpaces: layout.predicateSpaces,
      },
      filed: this.#filed.counts,
      conjunctions: layout.conjunctions,
      layouts,
      isRetuning: previous !== undefined,
      postings: this.#postingsRead,
      candidates: this.#candidatesTested,
    };
  }

  /** Takes a filter in normal form. Equal filters share one entry, which is reference-counted. */
  acquire(filter: Filter): number {
    const entry = this.#hold(plan(filter), true);
    this.#graph.addDemand(entry);
    this.#tuner.afterChange();
    return entry;
  }

  release(entry: number): void {
    this.#graph.removeDemand(entry);
    this.#releaseEntry(entry);
    this.#tuner.afterChange();
  }

  /**
   * Returns the true entries, including inputs of gates. The set is valid until the next call. If
   * the budget runs out, the set also has entries that may be false, which `isCertain` tells apart.
   */
  match(event: unknown, budget?: StepBudget): EntrySet {
    this.#verifier.budget = budget;
    this.#assumptionsBefore = this.#verifier.assumptions;
    const records = this.#records;
    const candidates = this.#candidates;
    const matched = this.#matched;
    candidates.reset(records.limit);
    matched.reset(records.limit);
    this.#vocabulary.checks.forgetEvent();
    this.#vocabulary.attributes.read(event, this.#values);

    const { layout, previous } = this.#tuner;
    const postings = layout.propose(candidates) + (previous?.propose(candidates) ?? 0);
    records.verify(candidates, this.#verifier, matched);
    const found = matched.count;
    this.#graph.propagate(matched);

    const tested = candidates.count + this.#graph.evaluated;
    this.#postingsRead += postings;
    this.#candidatesTested += tested;
    const waste = Math.max(0, postings - found) + (tested - matched.count) * COST_OF_CANDIDATE;
    this.wastedSteps += waste;
    this.#tuner.afterEvent(waste, matched.count * COST_OF_CANDIDATE);
    return matched;
  }

  /** Whether an entry of the last match holds without any assumption. */
  isCertain(entry: number): boolean {
    const verifier = this.#verifier;
    const { assumptions } = verifier;
    if (assumptions === this.#assumptionsBefore) return true;
    return this.#records.holds(entry, verifier) && verifier.assumptions === assumptions;
  }

  #termsOf(entry: number): Disjunction {
    return decode(this.#records.wordsOf(entry), this.#vocabulary.constants);
  }

  #file(entry: number, terms?: Disjunction): void {
    const { layout } = this.#tuner;
    if (layout.has(entry)) return;
    this.#filed.set(entry, layout.add(entry, terms ?? this.#termsOf(entry)));
  }

  #estimate(entry: number, terms: Disjunction): void {
    const chance = this.#scannedEntries.has(entry) ? SCANNED : this.#tuner.layout.estimate(terms);
    this.#graph.setChance(entry, chance);
  }

  #hold(planned: Plan, isRoot: boolean): number {
    return "need" in planned
      ? this.#holdGate(planned)
      : this.#holdLeaf(planned.conjunctions, isRoot);
  }

  #holdLeaf(conjunctions: readonly Conjunction[], isRoot: boolean): number {
    const terms = this.#vocabulary.acquire(conjunctions);
    const entry = this.#records.hold(encode(terms, this.#vocabulary.constants));
    const isNew = this.#records.holdersOf(entry) === 1;
    if (conjunctions.some(isScanned) && !this.#graph.isInDemand(entry))
      this.#scannedEntries.add(entry);
    if (!isRoot) this.#estimate(entry, terms);
    // A root is about to be in demand, and filing it now avoids decoding its terms again.
    else if (isNew) this.#file(entry, terms);
    if (!isNew) this.#vocabulary.release(terms);
    return entry;
  }

  #holdGate({ need, inputs: plans, check }: GatePlan): number {
    const inputs = plans.map((input) => this.#hold(input, false));
    const words = encodeGate(need, inputs, check && this.#vocabulary.checks.acquire(check));
    const gate = this.#records.hold(words);
    if (this.#records.holdersOf(gate) === 1) this.#graph.listen(gate);
    else this.#releaseParts(words);
    return gate;
  }

  #releaseEntry(entry: number): void {
    const records = this.#records;
    if (records.holdersOf(entry) === 1) {
      if (records.isGate(entry)) this.#releaseParts(records.wordsOf(entry));
      else this.#vocabulary.release(this.#termsOf(entry));
      this.#scannedEntries.delete(entry);
    }
    records.release(entry);
  }

  #releaseParts(gateWords: ArrayLike<number>): void {
    const { inputs, check } = decodeGate(gateWords);
    for (const input of inputs) this.#releaseEntry(input);
    if (check !== NONE) this.#vocabulary.checks.release(check);
  }
}
