/**
 * Each event that fits the first step opens a match, which takes the earliest later event that fits
 * each next step. Matches wait under the values that their next step must equal, so an event costs a
 * look-up for each step and a test for each match that it finds there.
 */
import { matches } from "../filter/evaluate.ts";
import { Buckets, Queue } from "./collections.ts";
import type { Operator, OperatorEvent, OperatorResult, WasteBudget } from "./operator.ts";
import {
  bytesOf,
  fitsWith,
  keyOf,
  type PatternStep,
  restoreEvent,
  type SavedEvent,
  saveEvent,
  scopeOf,
} from "./steps.ts";

const MATCH_BYTES = 350;

interface PartialMatch {
  readonly first: number;
  readonly openedAt: number;
  /** The match's events so far. The list is emptied when the match ends. */
  events: OperatorEvent[];
  key?: string;
}

export class Sequence implements Operator<SavedEvent[][]> {
  readonly deadline = Number.POSITIVE_INFINITY;
  bytes = 0;
  readonly #steps: readonly PatternStep[];
  readonly #within: number;
  readonly #wasteBudget: WasteBudget;
  /**
   * The matches, oldest first. Ended ones stay until they reach the front or are half of the queue.
   */
  readonly #matches = new Queue<PartialMatch>();
  /** The open matches, by the step that they wait for. */
  readonly #waiting: readonly Buckets<PartialMatch>[];
  #open = 0;

  constructor(steps: readonly PatternStep[], within: number, wasteBudget: WasteBudget) {
    this.#wasteBudget = wasteBudget;
    this.#steps = steps;
    this.#within = within;
    this.#waiting = steps.map(() => new Buckets());
  }

  advance(time: number): OperatorResult[] {
    const queue = this.#matches;
    for (let match = queue.first; match; match = queue.first) {
      if (isOpen(match) && time - match.openedAt <= this.#within) break;
      if (isOpen(match)) this.#end(match);
      queue.shift();
    }
    if (queue.size > 2 * this.#open) queue.keep(isOpen);
    return [];
  }

  take(event: OperatorEvent): OperatorResult[] {
    const { seq, time } = event;
    const origin = { after: (this.#matches.first?.first ?? seq) - 1 };
    this.#wasteBudget.reset();
    // All matches are found before any is extended, or one could take the same event twice.
    const moving = this.#steps.flatMap((step, i) => {
      if (!matches(step.ownFilter, event.value)) return [];
      if (i === 0) return [this.#begin(event)];
      const key = keyOf(
        step.links.map(({ own }) => own),
        scopeOf(event, []),
      );
      return [...(this.#waiting[i]?.get(key) ?? [])].filter(({ events }) => {
        const fits = fitsWith(step, event, events);
        if (!fits) this.#wasteBudget.spend(step.tryCost);
        return fits;
      });
    });

    const outputs: OperatorResult[] = [];
    for (const match of moving.sort((a, b) => a.first - b.first)) {
      this.#extend(match, event);
      if (match.events.length < this.#steps.length) continue;
      const events = match.events.map((one, i) => [this.#steps[i]?.name ?? "", one] as const);
      outputs.push({ rank: [seq, outputs.length], origin, seq, time, content: { events } });
      this.#end(match);
    }
    return outputs;
  }

  save(): SavedEvent[][] {
    return this.#matches.all.filter(isOpen).map(({ events }) => events.map(saveEvent));
  }

  restore(state: SavedEvent[][]): void {
    for (const saved of state) {
      let match: PartialMatch | undefined;
      for (const event of saved.map(restoreEvent)) {
        match ??= this.#begin(event);
        this.#extend(match, event);
      }
    }
  }

  #begin({ seq, time }: OperatorEvent): PartialMatch {
    const match = { first: seq, openedAt: time, events: [] };
    this.#matches.push(match);
    this.#open++;
    this.bytes += MATCH_BYTES;
    return match;
  }

  #extend(match: PartialMatch, event: OperatorEvent): void {
    const { events } = match;
    this.#waiting[events.length]?.delete(match.key, match);
    events.push(event);
    this.bytes += bytesOf(event);
    const others = this.#steps[events.length]?.links.map(({ other }) => other);
    match.key = others && keyOf(others, scopeOf(undefined, events));
    this.#waiting[events.length]?.add(match.key, match);
  }

  #end(match: PartialMatch): void {
    this.#waiting[match.events.length]?.delete(match.key, match);
    this.#open--;
    this.bytes -= match.events.reduce((sum, event) => sum + bytesOf(event), MATCH_BYTES);
    match.events = [];
    match.key = undefined;
  }
}

function isOpen({ events }: PartialMatch): boolean {
  return events.length > 0;
}
