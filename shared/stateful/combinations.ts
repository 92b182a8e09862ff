/**
 * An event pattern with `all` finds every combination of distinct events, one for each step, in any
 * order. This is a symmetric hash join. The window's events are indexed by each value that a link
 * compares. A new event takes each step that it fits, and the other steps are filled from there,
 * fewest candidates first.
 */
import { matches } from "../filter/evaluate.ts";
import type { Operand } from "../filter/tree.ts";
import { LIMITS } from "../limits.ts";
import { Buckets, Queue } from "./collections.ts";
import {
  type Operator,
  type OperatorEvent,
  type OperatorResult,
  StateLimitError,
  type WasteBudget,
} from "./operator.ts";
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

const INDEX_ENTRY_BYTES = 250;

/**
 * An index of one step's events, which is probed with a value from the event of the step `from`.
 */
interface JoinIndex {
  readonly step: number;
  readonly from: number | undefined;
  readonly indexedBy: readonly Operand[];
  readonly probedBy: readonly Operand[];
  readonly events: Buckets<OperatorEvent>;
}

interface BufferedEvent {
  readonly event: OperatorEvent;
  readonly indexKeys: readonly (readonly [JoinIndex, key: string | undefined])[];
}

export class Combinations implements Operator<SavedEvent[]> {
  readonly deadline = Number.POSITIVE_INFINITY;
  bytes = 0;
  readonly #steps: readonly PatternStep[];
  readonly #within: number;
  readonly #indexes: readonly JoinIndex[];
  readonly #buffered = new Queue<BufferedEvent>();
  readonly #wasteBudget: WasteBudget;
  readonly #tryCost: number;

  constructor(steps: readonly PatternStep[], within: number, wasteBudget: WasteBudget) {
    this.#wasteBudget = wasteBudget;
    this.#tryCost = steps.reduce((sum, { tryCost }) => sum + tryCost, 0);
    this.#steps = steps;
    this.#within = within;
    this.#indexes = steps
      .flatMap(({ links }, step) => [
        { step, from: undefined, indexedBy: [], probedBy: [] },
        ...links.flatMap(({ own, other, step: earlier }) => [
          { step, from: earlier, indexedBy: [own], probedBy: [other] },
          { step: earlier, from: step, indexedBy: [other], probedBy: [own] },
        ]),
      ])
      .map((index) => ({ ...index, events: new Buckets() }));
  }

  advance(time: number): OperatorResult[] {
    const queue = this.#buffered;
    for (
      let buffered = queue.first;
      buffered && time - buffered.event.time > this.#within;
      buffered = queue.first
    ) {
      for (const [index, key] of buffered.indexKeys) index.events.delete(key, buffered.event);
      this.bytes -= bytesOfBuffered(buffered);
      queue.shift();
    }
    return [];
  }

  take(event: OperatorEvent): OperatorResult[] {
    const { seq, time } = event;
    const origin = { after: (this.#buffered.first?.event.seq ?? seq) - 1 };
    const fitting = this.#stepsFor(event);
    const found: OperatorEvent[][] = [];
    this.#wasteBudget.reset();
    const blank = this.#steps.map(() => undefined);
    for (const step of fitting) this.#try(blank, step, event, found);
    this.#buffer(event, fitting);
    return found.sort(bySeqs).map((combination, position) => {
      const events = combination.map((one, i) => [this.#steps[i]?.name ?? "", one] as const);
      return { rank: [seq, position], origin, seq, time, content: { events } };
    });
  }

  save(): SavedEvent[] {
    return this.#buffered.all.map(({ event }) => saveEvent(event));
  }

  restore(state: SavedEvent[]): void {
    for (const event of state.map(restoreEvent)) this.#buffer(event, this.#stepsFor(event));
  }

  #stepsFor({ value }: OperatorEvent): number[] {
    return this.#steps.flatMap(({ ownFilter }, step) => (matches(ownFilter, value) ? [step] : []));
  }

  #buffer(event: OperatorEvent, fitting: readonly number[]): void {
    if (fitting.length === 0) return;
    const indexKeys = this.#indexes
      .filter(({ step }) => fitting.includes(step))
      .map((index) => [index, this.#keyOf(index.indexedBy, event)] as const);
    for (const [index, key] of indexKeys) index.events.add(key, event);
    const buffered = { event, indexKeys };
    this.#buffered.push(buffered);
    this.bytes += bytesOfBuffered(buffered);
  }

  /** Either side of a link reads one event only, so that event may stand for every step. */
  #keyOf(operands: readonly Operand[], event: OperatorEvent | undefined): string | undefined {
    return keyOf(
      operands,
      scopeOf(
        event,
        this.#steps.map(() => event),
      ),
    );
  }

  #try(before: BoundEvents, step: number, event: OperatorEvent, found: OperatorEvent[][]): void {
    const { length } = found;
    this.#fill(before, step, event, found);
    if (found.length === length) this.#wasteBudget.spend(this.#tryCost);
    else if (found.length > LIMITS.combinationsPerEvent) throw new StateLimitError();
  }

  /** Gives the step this event, and then tries every way to fill the rest. */
  #fill(before: BoundEvents, step: number, event: OperatorEvent, found: OperatorEvent[][]): void {
    const bound = before.with(step, event);
    const holds = this.#steps.every((one, i) => {
      const involved = [i, ...one.refersTo];
      const isDue = involved.includes(step) && involved.every((other) => bound[other]);
      return !isDue || fitsWith(one, bound[i], bound);
    });
    if (!holds) return;

    const [next] = this.#indexes
      .filter(({ step, from }) => !bound[step] && (from === undefined || bound[from]))
      .map(({ step, from = step, probedBy, events }) => ({
        step,
        events: events.get(this.#keyOf(probedBy, bound[from])),
      }))
      .sort((a, b) => a.events.size - b.events.size);
    if (!next) found.push(bound as OperatorEvent[]);
    else
      for (const other of next.events)
        if (!bound.includes(other)) this.#try(bound, next.step, other, found);
  }
}

function bytesOfBuffered({ event, indexKeys }: BufferedEvent): number {
  return indexKeys.reduce(
    (sum, [, key = ""]) => sum + INDEX_ENTRY_BYTES + 2 * key.length,
    bytesOf(event),
  );
}

function bySeqs(a: readonly OperatorEvent[], b: readonly OperatorEvent[]): number {
  return a.reduce((order, { seq }, i) => order || seq - (b[i]?.seq ?? 0), 0);
}
