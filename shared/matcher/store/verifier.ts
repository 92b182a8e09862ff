import type { Checks } from "./checks.ts";
import {
  ATTRIBUTE_SHIFT,
  boundAt,
  CHECK,
  DECIMAL_RANGE,
  DOUBLE_RANGE,
  EQUALS,
  HIGH_IS_OPEN,
  LOW_IS_OPEN,
  NONE_OF,
  ONE_OF,
  OPERATION,
  PRESENT,
  termLength,
} from "./code.ts";
import { COMPOSITE, type Constants, NULL } from "./constants.ts";
import type { EventValues } from "./event-values.ts";

/** Runs encoded filters against the current event. */
export class Verifier {
  readonly #values: EventValues;
  readonly #constants: Constants;
  readonly #checks: Checks;

  constructor(values: EventValues, constants: Constants, checks: Checks) {
    this.#values = values;
    this.#constants = constants;
    this.#checks = checks;
  }

  holds(words: Int32Array, start: number, end: number): boolean {
    for (let at = start; at < end; ) {
      const stop = at + 1 + words[at++]!;
      while (at < stop && this.#termHolds(words, at)) at += termLength(words, at);
      if (at === stop) return true;
      at = stop;
    }
    return false;
  }

  #termHolds(words: Int32Array, at: number): boolean {
    const { first, next, tokens, numbers } = this.#values;
    const header = words[at]!;
    const operation = header & OPERATION;
    if (operation === CHECK) return this.#checks.holds(words[at + 1]!, this.#values.event);
    for (let v = first[header >>> ATTRIBUTE_SHIFT]!; v !== 0; v = next[v]!) {
      if (operation === DECIMAL_RANGE || operation === DOUBLE_RANGE) {
        const value = numbers[v]!;
        const low = boundAt(words, at, 0);
        const high = boundAt(words, at, 1);
        if (value > low && value < high) return true;
        if (value >= low && value <= high && !isAtOpenEnd(header, value === low, value === high)) {
          return true;
        }
      } else if (operation === EQUALS) {
        if (tokens[v] === words[at + 1]) return true;
      } else if (operation === ONE_OF) {
        if (hasToken(words, at, tokens[v]!)) return true;
      } else if (operation === NONE_OF) {
        const token = tokens[v]!;
        if (token !== NULL && token !== COMPOSITE && !hasToken(words, at, token)) return true;
      } else if (operation === PRESENT || this.#isInStringRange(words, at, v)) return true;
    }
    return false;
  }

  #isInStringRange(words: Int32Array, at: number, v: number): boolean {
    const value = this.#values.raw[v];
    const low = this.#constants.valueFor(words[at + 1]!) as string;
    const high = this.#constants.valueFor(words[at + 2]!) as string | null;
    if (typeof value !== "string" || value < low || (high !== null && value > high)) return false;
    return !isAtOpenEnd(words[at]!, value === low, value === high);
  }
}

function isAtOpenEnd(header: number, isAtLow: boolean, isAtHigh: boolean): boolean {
  return (isAtLow && (header & LOW_IS_OPEN) !== 0) || (isAtHigh && (header & HIGH_IS_OPEN) !== 0);
}

function hasToken(words: Int32Array, at: number, token: number): boolean {
  let low = at + 2;
  for (let count = words[at + 1]!; count > 1; ) {
    const half = count >> 1;
    low += words[low + half]! <= token ? half : 0;
    count -= half;
  }
  return words[low] === token;
}
