/**
 * The flat form of an OR of conjunctions, in 32-bit words.
 *
 * Each conjunction is its length and then its terms. A term is a header and operands:
 *
 *     header           attribute (20 bits) | two scales (6) | open bounds (2) | operation (4)
 *     EQUALS           token
 *     ONE_OF, NONE_OF  count, sorted tokens
 *     DECIMAL_RANGE    low, high: integers, each to be divided by its scale
 *     DOUBLE_RANGE     low, high: two words each
 *     STRING_RANGE     low, high: tokens
 *     PRESENT
 *     NEAR             the longitude's attribute; latitude, longitude and metres: two words each
 *     CHECK            id
 *
 * Equal filters have equal words, which is how they come to share an entry.
 */
import type { Scalar } from "../../filter/tree.ts";
import type { Interval } from "../plan/predicate.ts";
import type { Constants } from "./constants.ts";
import type { Disjunction, Term } from "./terms.ts";

export const EQUALS = 0;
export const ONE_OF = 1;
export const NONE_OF = 2;
export const DECIMAL_RANGE = 3;
export const DOUBLE_RANGE = 4;
export const STRING_RANGE = 5;
const PRESENT = 6;
export const NEAR = 7;
export const CHECK = 8;
export const OPERATION = 15;
export const LOW_IS_OPEN = 16;
export const HIGH_IS_OPEN = 32;
export const ATTRIBUTE_SHIFT = 12;
export const MAX_ATTRIBUTES = 2 ** (32 - ATTRIBUTE_SHIFT);

/** The length of a term, by operation. Sets have 0 here, as their size is in their second word. */
const LENGTHS = Uint8Array.of(2, 0, 0, 3, 5, 3, 1, 8, 2);

/** Dividing by the last scale gives an infinity, so an open-ended range needs no special case. */
const SCALES = Float64Array.of(1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 0);
const LOW_SCALE_SHIFT = 6;
const HIGH_SCALE_SHIFT = 9;

const double = new Float64Array(1);
const halves = new Int32Array(double.buffer);

export function encode(terms: Disjunction, constants: Constants): number[] {
  const words: number[] = [];
  for (const conjunction of terms) {
    const start = words.push(0);
    for (const term of conjunction) encodeTerm(term, words, constants);
    words[start - 1] = words.length - start;
  }
  return words;
}

function encodeTerm(term: Term, words: number[], constants: Constants): void {
  if (term.kind === "check") {
    words.push(CHECK, term.id);
    return;
  }
  const header = term.attribute << ATTRIBUTE_SHIFT;
  if (term.kind === "range") encodeRange(header, term.interval, words, constants);
  else if (term.kind === "present") words.push(header | PRESENT);
  else if (term.kind === "near") {
    words.push(header | NEAR, term.longitude);
    for (const value of term.circle) pushDouble(value, words);
  } else if (term.kind === "oneOf" && term.tokens.length === 1) {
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
  const lowScale = scaleFor(low);
  const highScale = scaleFor(high);
  if (lowScale < 0 || highScale < 0) {
    words.push(header | DOUBLE_RANGE);
    pushDouble(low, words);
    pushDouble(high, words);
  } else {
    const scales = (lowScale << LOW_SCALE_SHIFT) | (highScale << HIGH_SCALE_SHIFT);
    words.push(header | scales | DECIMAL_RANGE, scaled(low, lowScale), scaled(high, highScale));
  }
}

/** The first scale at which one word gives the value back exactly, or -1. */
function scaleFor(value: number): number {
  if (!Number.isFinite(value)) return SCALES.length - 1;
  for (let scale = 0; scale < SCALES.length - 1; scale++) {
    if (scaled(value, scale) / SCALES[scale]! === value) return scale;
  }
  return -1;
}

function scaled(value: number, scale: number): number {
  return (SCALES[scale] === 0 ? Math.sign(value) : Math.round(value * SCALES[scale]!)) | 0;
}

function pushDouble(value: number, words: number[]): void {
  double[0] = value;
  words.push(halves[0]!, halves[1]!);
}

export function doubleAt(words: Int32Array, at: number): number {
  halves[0] = words[at]!;
  halves[1] = words[at + 1]!;
  return double[0]!;
}

export function decimalLow(words: Int32Array, at: number): number {
  return words[at + 1]! / SCALES[(words[at]! >> LOW_SCALE_SHIFT) & 7]!;
}

export function decimalHigh(words: Int32Array, at: number): number {
  return words[at + 2]! / SCALES[(words[at]! >> HIGH_SCALE_SHIFT) & 7]!;
}

export function termLength(words: Int32Array, at: number): number {
  return LENGTHS[words[at]! & OPERATION]! || 2 + words[at + 1]!;
}

export function decode(words: Int32Array, constants: Constants): Disjunction {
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
  const attribute = header >>> ATTRIBUTE_SHIFT;
  const operand = words[at + 1]!;
  switch (header & OPERATION) {
    case EQUALS:
      return { kind: "oneOf", attribute, tokens: [operand] };
    case ONE_OF:
    case NONE_OF: {
      const tokens: number[] = [];
      for (let i = 0; i < operand; i++) tokens.push(words[at + 2 + i]!);
      return { kind: (header & OPERATION) === ONE_OF ? "oneOf" : "noneOf", attribute, tokens };
    }
    case DECIMAL_RANGE:
      return rangeTerm(header, decimalLow(words, at), decimalHigh(words, at));
    case DOUBLE_RANGE:
      return rangeTerm(header, doubleAt(words, at + 1), doubleAt(words, at + 3));
    case STRING_RANGE:
      return rangeTerm(header, constants.valueFor(operand)!, constants.valueFor(words[at + 2]!));
    case PRESENT:
      return { kind: "present", attribute };
    case NEAR: {
      const circle = [2, 4, 6].map((offset) => doubleAt(words, at + offset));
      return { kind: "near", attribute, longitude: operand, circle };
    }
    default:
      return { kind: "check", id: operand };
  }
}

function rangeTerm(header: number, low: Scalar, high: Scalar | null): Term {
  const lowIsOpen = (header & LOW_IS_OPEN) !== 0;
  const highIsOpen = (header & HIGH_IS_OPEN) !== 0;
  const interval = { low, high: high ?? undefined, lowIsOpen, highIsOpen };
  return { kind: "range", attribute: header >>> ATTRIBUTE_SHIFT, interval };
}
