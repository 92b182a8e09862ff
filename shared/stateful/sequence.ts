/**
 * Each event that fits the first step opens a match, which takes the earliest later event that fits
 * each next step. Matches wait under the values that their next step must equal, so an event costs a
 * look-up for each step and a test for each match that it finds there.
 */
import { matches } from "../filter/evaluate.ts";
import { Buckets, Queue } from "./collections.ts";
import type { Effort, Finding, Observed, Operator } from "./operator.ts";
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

interface Match {
  readonly first: number;
  readonly openedAt: number;
  /** Empty once it has ended. */
  events: Observed[];
  key?: string;
}

export class Sequence implements Operator<SavedEvent[][]> {
  readonly deadline = Number.POSITIVE_INFINITY;
  bytes = 0;
  readonly #steps: readonly PatternStep[];
  readonly #within: number;
  readonly #effort: Effort;
  /** Oldest first. Those that have ended stay until they are at the front, or are half of it. */
  readonly #matches = new Queue<Match>();
  /** By the step that they wait for. */
  readonly #waiting: readonly Buckets<Match>[];
  #open = 0;

  constructor(steps: readonly PatternStep[], within: number, effort: Effort) {
    this.#effort = effort;
    this.#steps = steps;
    this.#within = within;
    this.#waiting = steps.map(() => new Buckets());
  }

  advance(time: number): Finding[] {
    const queue = this.#matches;
    for (let match = queue.first; match; match = queue.first) {
      if (isOpen(match) && time - match.openedAt <= this.#within) break;
      if (isOpen(match)) this.#end(match);
      queue.shift();
    }
    if (queue.size > 2 * this.#open) queue.keep(isOpen);
    return [];
  }

  take(event: Observed): Finding[] {
    const { seq, time } = event;
    const origin = { after: (this.#matches.first?.first ?? seq) - 1 };
    this.#effort.reset();
    // All are found before any moves on, or one could take the event twice.
    const moving = this.#steps.flatMap((step, i) => {
      if (!matches(step.alone, event.value)) return [];
      if (i === 0) return [this.#begin(event)];
      const key = keyOf(
        step.links.map(({ own }) => own),
        scopeOf(event, []),
      );
      return [...(this.#waiting[i]?.get(key) ?? [])].filter(({ events }) => {
        const fits = fitsWith(step, event, events);
        if (!fits) this.#effort.spend(step.tryCost);
        return fits;
      });
    });

    const findings: Finding[] = [];
    for (const match of moving.sort((a, b) => a.first - b.first)) {
      this.#extend(match, event);
      if (match.events.length < this.#steps.length) continue;
      const events = match.events.map((one, i) => [this.#steps[i]?.name ?? "", one] as const);
      findings.push({ rank: [seq, findings.length], origin, seq, time, content: { events } });
      this.#end(match);
    }
    return findings;
  }

  save(): SavedEvent[][] {
    return this.#matches.all.filter(isOpen).map(({ events }) => events.map(saveEvent));
  }

  restore(state: SavedEvent[][]): void {
    for (const saved of state) {
      let match: Match | undefined;
      for (const event of saved.map(restoreEvent)) {
        match ??= this.#begin(event);
        this.#extend(match, event);
      }
    }
  }

  #begin({ seq, time }: Observed): Match {
    const match = { first: seq, openedAt: time, events: [] };
    this.#matches.push(match);
    this.#open++;
    this.bytes += MATCH_BYTES;
    return match;
  }

  #extend(match: Match, event: Observed): void {
    const { events } = match;
    this.#waiting[events.length]?.delete(match.key, match);
    events.push(event);
    this.bytes += bytesOf(event);
    const others = this.#steps[events.length]?.links.map(({ other }) => other);
    match.key = others && keyOf(others, scopeOf(undefined, events));
    this.#waiting[events.length]?.add(match.key, match);
  }

  #end(match: Match): void {
    this.#waiting[match.events.length]?.delete(match.key, match);
    this.#open--;
    this.bytes -= match.events.reduce((sum, event) => sum + bytesOf(event), MATCH_BYTES);
    match.events = [];
    match.key = undefined;
  }
}

function isOpen({ events }: Match): boolean {
  return events.length > 0;
}
