/**
 * Counts the work of evaluating filters, in steps of about one comparison. What a filter costs depends
 * on the event, and a Worker's clock stands still while code runs, so work is counted and not timed.
 */

import { LIMITS } from "../limits.ts";

/** A search gets through so many characters in one step. */
export const CHARS_PER_STEP = 8;

const OUT_OF_STEPS = new Error("The budget of steps is spent");
const UNLIMITED = Number.MAX_SAFE_INTEGER;

/** Evaluation never waits, so one meter serves the whole isolate. */
const meter = { left: Number.POSITIVE_INFINITY };

/** Called by code whose work grows with the event. It does nothing outside a budget. */
export function spend(steps: number): void {
  meter.left -= steps;
  if (meter.left < 0) throw OUT_OF_STEPS;
}

export class StepBudget {
  /** This goes below zero when work overruns it. */
  left: number;

  constructor(steps: number) {
    this.left = steps;
  }

  get isSpent(): boolean {
    return this.left <= 0;
  }

  /** Undefined if the budget ran out first. The work must have no effects, since it is cut short. */
  attempt<T>(work: () => T): T | undefined {
    if (this.isSpent) return undefined;
    try {
      return this.#metered(this.left, work);
    } catch (error) {
      if (error === OUT_OF_STEPS) return undefined;
      throw error;
    }
  }

  /** Does all of the work, whatever that takes from the budget. */
  complete<T>(work: () => T): T {
    return this.#metered(UNLIMITED, work);
  }

  #metered<T>(limit: number, work: () => T): T {
    meter.left = limit;
    try {
      return work();
    } finally {
      this.left -= limit - meter.left;
      meter.left = Number.POSITIVE_INFINITY;
    }
  }
}

/** Bounds a match. What cannot be decided within the budget is reported, and left out of the result. */
export interface MatchLimit<T> {
  readonly budget: StepBudget;
  onUndecided(candidate: T): void;
}

/** What matching a batch of this size may take for all filters together. */
export function budgetForMatching(chars: number): StepBudget {
  return new StepBudget(LIMITS.matchingSteps + Math.floor(chars / CHARS_PER_STEP));
}
