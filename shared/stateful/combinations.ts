/**
 * `all`: every combination of distinct events, one for each step, in any order. It is a symmetric hash
 * join. The window's events are filed under each value that a link compares. A new event takes each
 * step that it fits, and the other steps are filled from there, fewest candidates first.
 */
import { matches } from "../filter/evaluate.ts";
import type { Operand } from "../filter/tree.ts";
import { LIMITS } from "../limits.ts";
import { Buckets, Queue } from "./collections.ts";
import { type Effort, type Finding, type Observed, type Operator, StateLimit } from "./operator.ts";
import {
  type BoundEvents,
  bytesOf,
  fitsWith,
  keyOf,
  type PatternStep,
  restoreEvent,
  type SavedEvent,
  saveEvent,
  scopeOf,
} from "./steps.ts";

const FILING_BYTES = 250;

/** One way to find a step's events: by a value of theirs, given the event of another step. */
interface Index {
  readonly step: number;
  readonly from: number | undefined;
  readonly filedBy: readonly Operand[];
  readonly soughtBy: readonly Operand[];
  readonly events: Buckets<Observed>;
}

interface Held {
  readonly event: Observed;
  readonly filings: readonly (readonly [Index, key: string | undefined])[];
}

export class Combinations implements Operator<SavedEvent[]> {
  readonly deadline = Number.POSITIVE_INFINITY;
  bytes = 0;
  readonly #steps: readonly PatternStep[];
  readonly #within: number;
  readonly #indexes: readonly Index[];
  readonly #held = new Queue<Held>();
  readonly #effort: Effort;
  readonly #tryCost: number;

  constructor(steps: readonly PatternStep[], within: number, effort: Effort) {
    this.#effort = effort;
    this.#tryCost = steps.reduce((sum, { tryCost }) => sum + tryCost, 0);
    this.#steps = steps;
    this.#within = within;
    this.#indexes = steps
      .flatMap(({ links }, step) => [
        { step, from: undefined, filedBy: [], soughtBy: [] },
        ...links.flatMap(({ own, other, step: earlier }) => [
          { step, from: earlier, filedBy: [own], soughtBy: [other] },
          { step: earlier, from: step, filedBy: [other], soughtBy: [own] },
        ]),
      ])
      .map((index) => ({ ...index, events: new Buckets() }));
  }

  advance(time: number): Finding[] {
    const queue = this.#held;
    for (
      let held = queue.first;
      held && time - held.event.time > this.#within;
      held = queue.first
    ) {
      for (const [index, key] of held.filings) index.events.delete(key, held.event);
      this.bytes -= bytesOfHeld(held);
      queue.shift();
    }
    return [];
  }

  take(event: Observed): Finding[] {
    const { seq, time } = event;
    const origin = { after: (this.#held.first?.event.seq ?? seq) - 1 };
    const fitting = this.#stepsFor(event);
    const found: Observed[][] = [];
    this.#effort.reset();
    const blank = this.#steps.map(() => undefined);
    for (const step of fitting) this.#try(blank, step, event, found);
    this.#hold(event, fitting);
    return found.sort(bySeqs).map((combination, place) => {
      const events = combination.map((one, i) => [this.#steps[i]?.name ?? "", one] as const);
      return { rank: [seq, place], origin, seq, time, content: { events } };
    });
  }

  save(): SavedEvent[] {
    return this.#held.all.map(({ event }) => saveEvent(event));
  }

  restore(state: SavedEvent[]): void {
    for (const event of state.map(restoreEvent)) this.#hold(event, this.#stepsFor(event));
  }

  #stepsFor({ value }: Observed): number[] {
    return this.#steps.flatMap(({ alone }, step) => (matches(alone, value) ? [step] : []));
  }

  #hold(event: Observed, fitting: readonly number[]): void {
    if (fitting.length === 0) return;
    const filings = this.#indexes
      .filter(({ step }) => fitting.includes(step))
      .map((index) => [index, this.#keyOf(index.filedBy, event)] as const);
    for (const [index, key] of filings) index.events.add(key, event);
    const held = { event, filings };
    this.#held.push(held);
    this.bytes += bytesOfHeld(held);
  }

  /** Either side of a link reads one event only, so that event may stand for every step. */
  #keyOf(operands: readonly Operand[], event: Observed | undefined): string | undefined {
    return keyOf(
      operands,
      scopeOf(
        event,
        this.#steps.map(() => event),
      ),
    );
  }

  #try(before: BoundEvents, step: number, event: Observed, found: Observed[][]): void {
    const { length } = found;
    this.#fill(before, step, event, found);
    if (found.length === length) this.#effort.spend(this.#tryCost);
    else if (found.length > LIMITS.combinationsPerEvent) throw new StateLimit();
  }

  /** Gives the step this event, and then tries every way to fill the rest. */
  #fill(before: BoundEvents, step: number, event: Observed, found: Observed[][]): void {
    const bound = before.with(step, event);
    const holds = this.#steps.every((one, i) => {
      const involved = [i, ...one.refersTo];
      const isDue = involved.includes(step) && involved.every((other) => bound[other]);
      return !isDue || fitsWith(one, bound[i], bound);
    });
    if (!holds) return;

    const [next] = this.#indexes
      .filter(({ step, from }) => !bound[step] && (from === undefined || bound[from]))
      .map(({ step, from = step, soughtBy, events }) => ({
        step,
        events: events.get(this.#keyOf(soughtBy, bound[from])),
      }))
      .sort((a, b) => a.events.size - b.events.size);
    if (!next) found.push(bound as Observed[]);
    else
      for (const other of next.events)
        if (!bound.includes(other)) this.#try(bound, next.step, other, found);
  }
}

function bytesOfHeld({ event, filings }: Held): number {
  return filings.reduce((sum, [, key = ""]) => sum + FILING_BYTES + 2 * key.length, bytesOf(event));
}

function bySeqs(a: readonly Observed[], b: readonly Observed[]): number {
  return a.reduce((order, { seq }, i) => order || seq - (b[i]?.seq ?? 0), 0);
}
