/**
 * Aggregates and event patterns are pure state machines: their results follow from the events and
 * their times alone. So a subscription can resume on any broker, by replaying the end of the log
 * into a new operator.
 */

export interface OperatorEvent {
  readonly seq: number;
  readonly time: number;
  readonly text: string;
  readonly value: unknown;
}

/** Where a new operator must start in the log, to produce all the results after a given one. */
export interface ReplayOrigin {
  /** The operator reads the events after this seq. */
  readonly after: number;
  /**
   * Up to the last seq in this list, an event may open a group only if its seq is one of the
   * others.
   */
  readonly starts?: readonly number[];
}

/** A result's position in the output: a seq or a window's end, and then a count within that. */
export type Rank = readonly [number, number];

export type ResultContent =
  | Readonly<{ values: object; group?: object; window?: { start: number; end: number } }>
  | Readonly<{ events: readonly (readonly [step: string, OperatorEvent])[] }>;

export interface OperatorResult {
  readonly rank: Rank;
  readonly origin: ReplayOrigin;
  readonly seq: number;
  readonly time: number;
  readonly content: ResultContent;
}

export interface Operator<State = unknown> {
  /** An estimate of the operator's memory, on the high side. */
  readonly bytes: number;
  /** The time at which the operator may produce a result even if no event comes. */
  readonly deadline: number;
  /** Declares that no event before this time is still to come. Times never decrease. */
  advance(time: number): OperatorResult[];
  /** Processes one event. Call `advance` with the event's time first. */
  take(event: OperatorEvent): OperatorResult[];
  /** Returns the state as a JSON value. This is a stored format. */
  save(): State;
  /** Loads a saved state into an operator that has seen no events. */
  restore(state: State): void;
}

/** The subscription has too much open state, and must end. */
export class StateLimitError extends Error {}

/** Limits the work that an event pattern spends on one event in tries that give no match. */
export class WasteBudget {
  readonly #max: number;
  #spent = 0;

  constructor(max: number) {
    this.#max = max;
  }

  reset(): void {
    this.#spent = 0;
  }

  spend(cost: number): void {
    this.#spent += cost;
    if (this.#spent > this.#max) throw new StateLimitError();
  }
}
