/**
 * The flat form of an OR of conjunctions, in 32-bit words, and its exact evaluation.
 *
 * Each conjunction is its length and then its terms. A term is a header and operands:
 *
 *     header          attribute (22 bits) | decimals (4) | open bounds (2) | operation (4)
 *     EQUALS          token
 *     ONE_OF, NONE_OF count, sorted tokens
 *     DECIMAL_RANGE   low, high: integers, to be divided by 10^decimals
 *     DOUBLE_RANGE    low, high: two words each
 *     STRING_RANGE    low, high: tokens
 *     PRESENT
 *     CHECK           id
 *
 * Equal filters have equal words, which is how they come to share an entry.
 */
import type { Scalar } from "../../filter/tree.ts";
import type { Interval } from "../plan/predicate.ts";
import type { Checks } from "./checks.ts";
import { COMPOSITE, type Constants, NULL } from "./constants.ts";
import type { EventValues } from "./event-values.ts";
import type { Term, Terms } from "./vocabulary.ts";

const EQUALS = 0;
const ONE_OF = 1;
const NONE_OF = 2;
const DECIMAL_RANGE = 3;
const DOUBLE_RANGE = 4;
const STRING_RANGE = 5;
const PRESENT = 6;
const CHECK = 7;
const OPERATION = 15;
const LOW_IS_OPEN = 16;
const HIGH_IS_OPEN = 32;
const DECIMALS_SHIFT = 6;
const ATTRIBUTE_SHIFT = 10;

/** Stands for infinity in a decimal range. */
const HUGE = 0x3fffffff;
const POWERS_OF_TEN = Float64Array.of(1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8);
const double = new Float64Array(1);
const halves = new Int32Array(double.buffer);

export function encode(terms: Terms, constants: Constants): number[] {
  const words: number[] = [];
  for (const conjunction of terms) {
    const start = words.push(0);
    for (const term of conjunction) {
      if (term.kind === "check") words.push(CHECK, term.id);
      else encodePredicate(term, words, constants);
    }
    words[start - 1] = words.length - start;
  }
  return words;
}

function encodePredicate(
  term: Exclude<Term, { kind: "check" }>,
  words: number[],
  constants: Constants,
): void {
  const header = term.attribute << ATTRIBUTE_SHIFT;
  if (term.kind === "present") words.push(header | PRESENT);
  else if (term.kind === "range") encodeRange(header, term.interval, words, constants);
  else if (term.kind === "oneOf" && term.tokens.length === 1) {
    words.push(header | EQUALS, term.tokens[0]!);
  } else {
    words.push(header | (term.kind === "oneOf" ? ONE_OF : NONE_OF), term.tokens.length);
    for (const token of term.tokens) words.push(token);
  }
}

function encodeRange(
  base: number,
  interval: Interval,
  words: number[],
  constants: Constants,
): void {
  const { low, high, lowIsOpen, highIsOpen } = interval;
  const header = base | (lowIsOpen ? LOW_IS_OPEN : 0) | (highIsOpen ? HIGH_IS_OPEN : 0);
  if (typeof low !== "number" || typeof high !== "number") {
    words.push(header | STRING_RANGE, constants.tokenOf(low), constants.tokenOf(high ?? null));
    return;
  }
  for (let decimals = 0; decimals < POWERS_OF_TEN.length; decimals++) {
    const scale = POWERS_OF_TEN[decimals]!;
    const [lowWord, highWord] = [toDecimal(low, scale), toDecimal(high, scale)];
    if (fromDecimal(lowWord, scale) !== low || fromDecimal(highWord, scale) !== high) continue;
    words.push(header | (decimals << DECIMALS_SHIFT) | DECIMAL_RANGE, lowWord, highWord);
    return;
  }
  words.push(header | DOUBLE_RANGE);
  for (const bound of [low, high]) {
    double[0] = bound;
    words.push(halves[0]!, halves[1]!);
  }
}

function toDecimal(value: number, scale: number): number {
  return Math.max(-HUGE, Math.min(HUGE, Math.round(value * scale))) | 0;
}

function fromDecimal(word: number, scale: number): number {
  return word === HUGE || word === -HUGE ? word * Number.POSITIVE_INFINITY : word / scale;
}

/** The lower (0) or upper (1) bound of the numeric range whose header is at `at`. */
function boundAt(words: Int32Array, at: number, side: 0 | 1): number {
  const header = words[at]!;
  if ((header & OPERATION) === DECIMAL_RANGE) {
    return fromDecimal(words[at + 1 + side]!, POWERS_OF_TEN[(header >> DECIMALS_SHIFT) & 15]!);
  }
  halves[0] = words[at + 1 + 2 * side]!;
  halves[1] = words[at + 2 + 2 * side]!;
  return double[0]!;
}

const FIXED_LENGTHS = Uint8Array.of(2, 0, 0, 3, 5, 3, 1, 2);

function termLength(words: Int32Array, at: number): number {
  return FIXED_LENGTHS[words[at]! & OPERATION]! || 2 + words[at + 1]!;
}

export function decode(words: Int32Array, start: number, end: number, constants: Constants): Terms {
  const terms: Term[][] = [];
  for (let at = start; at < end; ) {
    const stop = at + 1 + words[at++]!;
    const conjunction: Term[] = [];
    for (; at < stop; at += termLength(words, at)) conjunction.push(termAt(words, at, constants));
    terms.push(conjunction);
  }
  return terms;
}

function termAt(words: Int32Array, at: number, constants: Constants): Term {
  const header = words[at]!;
  const operation = header & OPERATION;
  const attribute = header >>> ATTRIBUTE_SHIFT;
  if (operation === CHECK) return { kind: "check", id: words[at + 1]! };
  if (operation === PRESENT) return { kind: "present", attribute };
  if (operation === EQUALS) return { kind: "oneOf", attribute, tokens: [words[at + 1]!] };
  if (operation === ONE_OF || operation === NONE_OF) {
    const tokens: number[] = [];
    for (let i = 0; i < words[at + 1]!; i++) tokens.push(words[at + 2 + i]!);
    return { kind: operation === ONE_OF ? "oneOf" : "noneOf", attribute, tokens };
  }
  const bound = (side: 0 | 1): Scalar | null =>
    operation === STRING_RANGE
      ? constants.valueFor(words[at + 1 + side]!)
      : boundAt(words, at, side);
  const interval: Interval = {
    low: bound(0)!,
    high: bound(1) ?? undefined,
    lowIsOpen: (header & LOW_IS_OPEN) !== 0,
    highIsOpen: (header & HIGH_IS_OPEN) !== 0,
  };
  return { kind: "range", attribute, interval };
}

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
