/**
 * The index over distinct filters. Each is an entry: a record of conjunctions, or a gate over other
 * entries. To match an event, the layout proposes records, their exact code decides, and the graph
 * carries the true ones up through the gates.
 */
import type { Filter } from "../filter/tree.ts";
import { ExpressionGraph } from "./expression-graph.ts";
import { grown } from "./flat/arrays.ts";
import { EntrySet } from "./flat/entry-set.ts";
import { NONE } from "./flat/hash-table.ts";
import type { Layout, Strategy } from "./layout/layout.ts";
import { type GatePlan, type Plan, plan } from "./plan/plan.ts";
import { type Conjunction, isScanned } from "./plan/predicate.ts";
import { decode, encode } from "./store/code.ts";
import { EventValues } from "./store/event-values.ts";
import { Records } from "./store/records.ts";
import { Verifier } from "./store/verifier.ts";
import { type Terms, Vocabulary } from "./store/vocabulary.ts";
import { COST_OF_CANDIDATE, Tuner } from "./tuner.ts";

export interface IndexStatistics {
  /** What the index holds. All are zero when it is empty. */
  readonly held: Readonly<
    Record<"entries" | "gates" | "attributes" | "constants" | "checks" | "predicateSpaces", number>
  >;
  readonly filed: Readonly<Layout["filed"]>;
  readonly layouts: number;
  readonly isRetuning: boolean;
  /** Totals over all events: postings read, and entries evaluated exactly. */
  readonly postings: number;
  readonly candidates: number;
}

export class EntryIndex {
  readonly #vocabulary = new Vocabulary();
  readonly #values = new EventValues(this.#vocabulary.constants);
  readonly #records = new Records();
  readonly #graph = new ExpressionGraph(this.#vocabulary.checks);
  readonly #verifier: Verifier;
  readonly #tuner: Tuner;
  readonly #scanned = new Set<number>();
  readonly #candidates = new EntrySet();
  readonly #matched = new EntrySet();
  /** By entry: the estimated chance that an event makes it true. */
  #chances = new Float32Array(0);
  #postingsRead = 0;
  #candidatesTested = 0;

  constructor(strategy: Strategy = "auto") {
    const vocabulary = this.#vocabulary;
    const values = this.#values;
    this.#verifier = new Verifier(values, vocabulary.constants, vocabulary.checks);
    this.#tuner = new Tuner({ vocabulary, values, strategy }, this.#records, {
      survey: (entry, survey) => {
        if (this.#records.hasRecord(entry)) survey.add(this.#termsOf(entry), vocabulary.attributes);
      },
      refile: (entry) => {
        if (!this.#records.hasRecord(entry) || this.#tuner.layout.has(entry)) return;
        this.#chances[entry] = this.#tuner.layout.add(entry, this.#termsOf(entry));
      },
      relisten: (entry) => {
        if (this.#graph.has(entry)) this.#chances[entry] = this.#graph.listen(entry, this.#chances);
      },
    });
  }

  /** How many entries have a part that no value narrows down, and that events must test in turn. */
  get scanned(): number {
    return this.#scanned.size;
  }

  get statistics(): IndexStatistics {
    const { attributes, constants, checks } = this.#vocabulary;
    const { layout, previous, layouts } = this.#tuner;
    return {
      held: {
        entries: this.#records.size,
        gates: this.#graph.size,
        attributes: attributes.size,
        constants: constants.size,
        checks: checks.size,
        predicateSpaces: layout.predicateSpaces,
      },
      filed: { ...layout.filed },
      layouts,
      isRetuning: previous !== undefined,
      postings: this.#postingsRead,
      candidates: this.#candidatesTested,
    };
  }

  /** Takes a filter in normal form. Equal filters get the same entry, held once more each time. */
  acquire(filter: Filter): number {
    return this.#acquire(plan(filter));
  }

  release(entry: number): void {
    if (!this.#records.letGo(entry)) return;
    if (this.#records.hasRecord(entry)) {
      const terms = this.#termsOf(entry);
      this.#tuner.layout.remove(entry, terms);
      this.#tuner.previous?.remove(entry, terms);
      this.#vocabulary.release(terms);
      this.#scanned.delete(entry);
    } else {
      const { inputs, check } = this.#graph.remove(entry);
      this.#releaseParts(inputs, check);
    }
    this.#records.delete(entry);
    this.#tuner.afterChange();
  }

  /** The true entries, inputs of gates among them. The set is only good until the next call. */
  match(event: unknown): EntrySet {
    const records = this.#records;
    const candidates = this.#candidates;
    const matched = this.#matched;
    candidates.reset(records.limit);
    matched.reset(records.limit);
    this.#vocabulary.checks.forgetEvent();
    this.#vocabulary.attributes.read(event, this.#values);

    const postings = this.#propose(this.#tuner.layout) + this.#propose(this.#tuner.previous);
    records.verify(candidates, this.#verifier, matched);
    const trueRecords = matched.count;
    const falseGates = this.#graph.propagate(matched, event);

    this.#postingsRead += postings;
    this.#candidatesTested += candidates.count + falseGates + matched.count - trueRecords;
    const falseCandidates = candidates.count - trueRecords + falseGates;
    this.#tuner.afterEvent(
      Math.max(0, postings - trueRecords) + falseCandidates * COST_OF_CANDIDATE,
    );
    return matched;
  }

  #propose(layout: Layout | undefined): number {
    return layout ? layout.propose(this.#candidates) : 0;
  }

  #termsOf(entry: number): Terms {
    return decode(this.#records.wordsOf(entry), this.#vocabulary.constants);
  }

  #acquire(planned: Plan): number {
    return "need" in planned
      ? this.#acquireGate(planned)
      : this.#acquireRecord(planned.conjunctions);
  }

  #acquireRecord(conjunctions: readonly Conjunction[]): number {
    const terms = this.#vocabulary.acquire(conjunctions);
    const words = encode(terms, this.#vocabulary.constants);
    const known = this.#records.find(words);
    if (known !== NONE) {
      this.#vocabulary.release(terms);
      return this.#records.hold(known);
    }
    const entry = this.#records.create(words);
    if (conjunctions.some(isScanned)) this.#scanned.add(entry);
    return this.#created(entry, this.#tuner.layout.add(entry, terms));
  }

  #acquireGate({ need, inputs: plans, check: filter }: GatePlan): number {
    const inputs = plans.map((input) => this.#acquire(input)).sort((a, b) => a - b);
    const check = filter && this.#vocabulary.checks.acquire(filter);
    const known = this.#graph.find({ need, inputs, check });
    if (known !== undefined) {
      this.#releaseParts(inputs, check);
      return this.#records.hold(known);
    }
    const entry = this.#records.create();
    this.#graph.add(entry, { need, inputs, check });
    return this.#created(entry, this.#graph.listen(entry, this.#chances));
  }

  #created(entry: number, chance: number): number {
    this.#chances = grown(this.#chances, entry + 1);
    this.#chances[entry] = chance;
    this.#tuner.afterChange();
    return entry;
  }

  #releaseParts(inputs: readonly number[], check: number | undefined): void {
    for (const input of inputs) this.release(input);
    if (check !== undefined) this.#vocabulary.checks.release(check);
  }
}
