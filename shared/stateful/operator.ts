/**
 * Aggregates and patterns are pure state machines: what they find follows from the events and their
 * times alone. So a run can be taken up anywhere, by feeding a fresh one the last stretch of the log.
 */

export interface Observed {
  readonly seq: number;
  readonly time: number;
  readonly text: string;
  readonly value: unknown;
}

/** Where a fresh operator must start, to find all that follows a finding. */
export interface Origin {
  /** A seq. */
  readonly after: number;
  /** Up to the last of these seqs, only the events with the others may open a group. */
  readonly starts?: readonly number[];
}

/** Findings are ordered by this: a seq or a window's end, and then a count within it. */
export type Rank = readonly [number, number];

export type Content =
  | Readonly<{ values: object; group?: object; window?: { start: number; end: number } }>
  | Readonly<{ events: readonly (readonly [step: string, Observed])[] }>;

export interface Finding {
  readonly rank: Rank;
  readonly origin: Origin;
  readonly seq: number;
  readonly time: number;
  readonly content: Content;
}

export interface Operator<State = unknown> {
  /** An estimate of its memory, on the high side. */
  readonly bytes: number;
  /** The time at which it has something to say, even with no event. */
  readonly deadline: number;
  /** No event before this time is still to come. Times never fall. */
  advance(time: number): Finding[];
  /** Follows an `advance` to the event's time. */
  take(event: Observed): Finding[];
  /** As JSON can hold it. This is a stored format. */
  save(): State;
  /** Of a fresh operator. */
  restore(state: State): void;
}

/** The subscription has too much open state, and must end. */
export class StateLimit extends Error {}

/** What a pattern may spend on one event, in tries that lead nowhere. */
export class Effort {
  readonly #most: number;
  #spent = 0;

  constructor(most: number) {
    this.#most = most;
  }

  reset(): void {
    this.#spent = 0;
  }

  spend(cost: number): void {
    this.#spent += cost;
    if (this.#spent > this.#most) throw new StateLimit();
  }
}
