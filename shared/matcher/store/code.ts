/**
 * The flat form of an OR of conjunctions, in 32-bit words.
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
import type { Constants } from "./constants.ts";
import type { Term, Terms } from "./vocabulary.ts";

export const EQUALS = 0;
export const ONE_OF = 1;
export const NONE_OF = 2;
export const DECIMAL_RANGE = 3;
export const DOUBLE_RANGE = 4;
const STRING_RANGE = 5;
export const PRESENT = 6;
export const CHECK = 7;
export const OPERATION = 15;
export const LOW_IS_OPEN = 16;
export const HIGH_IS_OPEN = 32;
const DECIMALS_SHIFT = 6;
export const ATTRIBUTE_SHIFT = 10;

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
export function boundAt(words: Int32Array, at: number, side: 0 | 1): number {
  const header = words[at]!;
  if ((header & OPERATION) === DECIMAL_RANGE) {
    return fromDecimal(words[at + 1 + side]!, POWERS_OF_TEN[(header >> DECIMALS_SHIFT) & 15]!);
  }
  halves[0] = words[at + 1 + 2 * side]!;
  halves[1] = words[at + 2 + 2 * side]!;
  return double[0]!;
}

const FIXED_LENGTHS = Uint8Array.of(2, 0, 0, 3, 5, 3, 1, 2);

export function termLength(words: Int32Array, at: number): number {
  return FIXED_LENGTHS[words[at]! & OPERATION]! || 2 + words[at + 1]!;
}

export function decode(words: Int32Array, constants: Constants): Terms {
  const terms: Term[][] = [];
  for (let at = 0; at < words.length; ) {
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
