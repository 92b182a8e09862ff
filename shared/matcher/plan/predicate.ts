/** What the index understands: tests of one attribute's value. */
import { EACH } from "../../filter/each.ts";
import { foldCase } from "../../filter/glob.ts";
import { leadingBits, parseAddress } from "../../filter/network.ts";
import type { Filter, PathStep, Scalar } from "../../filter/tree.ts";

/** A part of a string. A view turns a test of a prefix, a suffix or a network into an equality. */
export interface View {
  readonly part: "whole" | "start" | "end" | "network";
  /** The part's length in code units, or in bits for a network. */
  readonly length: number;
  readonly ignoreCase: boolean;
}

export interface Attribute {
  /** The attribute's path, which may include EACH. */
  readonly steps: readonly PathStep[];
  /**
   * Whether the path is read as in an EventBridge pattern: through arrays and dotted keys, down to
   * scalars.
   */
  readonly isLeaf: boolean;
  readonly view: View | undefined;
}

/** Both bounds are numbers, or both are strings. Only strings can lack an upper one. */
export interface Interval {
  readonly low: Scalar;
  readonly high: Scalar | undefined;
  readonly lowIsOpen: boolean;
  readonly highIsOpen: boolean;
}

export type Test =
  | { readonly kind: "oneOf" | "noneOf"; readonly values: readonly (Scalar | null)[] }
  | { readonly kind: "range"; readonly interval: Interval }
  /** Tests a latitude. It always comes with ranges that keep both coordinates valid. */
  | { readonly kind: "near"; readonly longitude: Attribute; readonly circle: readonly number[] }
  | { readonly kind: "present" };

/** A predicate is true if some value of the attribute passes the test. */
export interface Predicate {
  readonly attribute: Attribute;
  readonly test: Test;
}

/**
 * A conjunction is true if all its predicates are, and the reference evaluator finds all its checks
 * true.
 */
export interface Conjunction {
  readonly predicates: readonly Predicate[];
  readonly checks: readonly Filter[];
}

export function hasManyValues({ steps, isLeaf }: Attribute): boolean {
  return isLeaf || steps.includes(EACH);
}

/** Whether the conjunction has checks that no predicate narrows down by value. */
export function isScanned({ predicates, checks }: Conjunction): boolean {
  return !checks.every(isNotNull) && predicates.every(({ test }) => asksForNoValue(test));
}

/** IS NOT NULL does not count as a scan, since the test for presence nearly decides it. */
function isNotNull(check: Filter): boolean {
  return check.kind === "not" && check.operand.kind === "is" && check.operand.type === "null";
}

/** Whether the test asks only that the field is present, or is a number, or is a string. */
function asksForNoValue(test: Test): boolean {
  if (test.kind !== "range") return test.kind === "present";
  const { low, high } = test.interval;
  return low === "" ? high === undefined : low === -Infinity && high === Infinity;
}

/**
 * The last address parsed is cached, since each prefix length in use reads the same text in turn.
 */
let lastAddress = { text: "", address: parseAddress("") };

export function applyView({ part, length, ignoreCase }: View, text: string): string | undefined {
  if (part === "network") {
    if (text !== lastAddress.text) lastAddress = { text, address: parseAddress(text) };
    return lastAddress.address && leadingBits(lastAddress.address, length);
  }
  if (part === "whole") return ignoreCase ? foldCase(text) : text;
  if (text.length < length) return undefined;
  if (!ignoreCase) return part === "start" ? text.slice(0, length) : text.slice(-length);
  // One more code unit is taken, so that a surrogate pair at the edge is folded whole.
  if (part === "start") return foldCase(text.slice(0, length + 1)).slice(0, length);
  return foldCase(text.slice(-length - 1)).slice(-length);
}
