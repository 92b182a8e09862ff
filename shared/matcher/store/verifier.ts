import { metresBetween } from "../../filter/geo.ts";
import type { StepBudget } from "../../filter/steps.ts";
import * as code from "./code.ts";
import { COMPOSITE, NULL } from "./constants.ts";
import type { EventValues } from "./event-values.ts";
import type { Vocabulary } from "./vocabulary.ts";

// These are copied, because the compiler folds a module's own constants but reloads imported ones.
const { ATTRIBUTE_SHIFT, OPERATION, LOW_IS_OPEN, HIGH_IS_OPEN } = code;
const { EQUALS, ONE_OF, NONE_OF, DECIMAL_RANGE, DOUBLE_RANGE, STRING_RANGE, NEAR, CHECK } = code;
const { decimalLow, decimalHigh, doubleAt, termLength } = code;

/** The values of an array are charged to the budget in runs of this many, so a short one is free. */
const VALUES_PER_CHARGE = 32;
const STEPS_PER_CHARGE = 8;

/**
 * Runs encoded filters against the current event. A term that the budget does not cover is assumed to
 * hold. Filters are in normal form, with no NOT above a term, so that can only add matches.
 */
export class Verifier {
  budget: StepBudget | undefined;
  /** How many terms have been assumed to hold, over all events. */
  assumptions = 0;
  readonly #values: EventValues;
  readonly #vocabulary: Vocabulary;

  constructor(values: EventValues, vocabulary: Vocabulary) {
    this.#values = values;
    this.#vocabulary = vocabulary;
  }

  holds(words: Int32Array, start: number, end: number): boolean {
    for (let at = start; at < end; ) {
      const stop = at + 1 + words[at]!;
      if (this.#allHold(words, at + 1, stop)) return true;
      at = stop;
    }
    return false;
  }

  /**
   * The commonest terms are tried inline on the attribute's first value, which is usually its only
   * one.
   */
  #allHold(words: Int32Array, start: number, stop: number): boolean {
    const { first, tokens, numbers } = this.#values;
    for (let at = start; at < stop; ) {
      const operation = words[at]! & OPERATION;
      const v = first[words[at]! >>> ATTRIBUTE_SHIFT]!;
      if (operation === DECIMAL_RANGE) {
        const value = numbers[v]!;
        if (value > decimalLow(words, at) && value < decimalHigh(words, at)) at += 3;
        else if (v !== 0 && this.#termHolds(words, at)) at += 3;
        else return false;
      } else if (operation === EQUALS && tokens[v] === words[at + 1]) at += 2;
      else if (operation === ONE_OF && hasToken(words, at, tokens[v]!)) at += 2 + words[at + 1]!;
      else if (this.#termHolds(words, at)) at += termLength(words, at);
      else return false;
    }
    return true;
  }

  checkHolds(check: number): boolean {
    return this.#vocabulary.checks.holds(check, this.#values.event, this.budget) ?? this.#assume();
  }

  #termHolds(words: Int32Array, at: number): boolean {
    const { first, next } = this.#values;
    if ((words[at]! & OPERATION) === CHECK) return this.checkHolds(words[at + 1]!);
    let tested = 0;
    for (let v = first[words[at]! >>> ATTRIBUTE_SHIFT]!; v !== 0; v = next[v]!) {
      if (this.#passes(words, at, v)) return true;
      if (++tested % VALUES_PER_CHARGE !== 0 || !this.budget) continue;
      this.budget.left -= STEPS_PER_CHARGE;
      if (this.budget.isSpent) return this.#assume();
    }
    return false;
  }

  #assume(): true {
    this.assumptions++;
    return true;
  }

  #passes(words: Int32Array, at: number, v: number): boolean {
    const { first, tokens, numbers, raw } = this.#values;
    const header = words[at]!;
    const token = tokens[v]!;
    switch (header & OPERATION) {
      case EQUALS:
        return token === words[at + 1];
      case ONE_OF:
        return hasToken(words, at, token);
      case NONE_OF:
        return token !== NULL && token !== COMPOSITE && !hasToken(words, at, token);
      case DECIMAL_RANGE:
        return isInRange(header, numbers[v]!, decimalLow(words, at), decimalHigh(words, at));
      case DOUBLE_RANGE:
        return isInRange(header, numbers[v]!, doubleAt(words, at + 1), doubleAt(words, at + 3));
      case STRING_RANGE:
        return this.#isInStringRange(words, at, raw[v]);
      case NEAR: {
        const longitude = numbers[first[words[at + 1]!]!]!;
        const [centreLat, centreLon] = [doubleAt(words, at + 2), doubleAt(words, at + 4)];
        return (
          metresBetween(numbers[v]!, longitude, centreLat, centreLon) <= doubleAt(words, at + 6)
        );
      }
      default:
        return true;
    }
  }

  #isInStringRange(words: Int32Array, at: number, value: unknown): boolean {
    const low = this.#vocabulary.constants.valueFor(words[at + 1]!) as string;
    const high = this.#vocabulary.constants.valueFor(words[at + 2]!) as string | null;
    if (typeof value !== "string" || value < low || (high !== null && value > high)) return false;
    return !isAtOpenEnd(words[at]!, value === low, value === high);
  }
}

function isInRange(header: number, value: number, low: number, high: number): boolean {
  return value >= low && value <= high && !isAtOpenEnd(header, value === low, value === high);
}

function isAtOpenEnd(header: number, isAtLow: boolean, isAtHigh: boolean): boolean {
  return (isAtLow && (header & LOW_IS_OPEN) !== 0) || (isAtHigh && (header & HIGH_IS_OPEN) !== 0);
}

/** Bisects with arithmetic in place of a branch that could not be predicted. */
function hasToken(words: Int32Array, at: number, token: number): boolean {
  let low = at + 2;
  for (let count = words[at + 1]!; count > 1; ) {
    const half = count >> 1;
    low += half * +(words[low + half]! <= token);
    count -= half;
  }
  return words[low] === token;
}
