/** Expands a small filter in normal form into an OR of conjunctions. */
import { negation } from "../../filter/normalize.ts";
import { print } from "../../filter/print.ts";
import { compareScalars, type Filter, junction } from "../../filter/tree.ts";
import { planCondition, planNegatedCondition } from "./conditions.ts";
import { onElements } from "./elements.ts";
import { type Conjunction, hasManyValues, type Interval, type Predicate } from "./predicate.ts";

const MAX_CONJUNCTIONS = 8;

/**
 * Returns undefined if the filter is too large to expand, and an empty list if it is never true.
 */
export function expand(filter: Filter): Conjunction[] | undefined {
  switch (filter.kind) {
    case "constant":
      return filter.value ? [{ predicates: [], checks: [] }] : [];
    case "and":
      return expandAll(filter.operands);
    case "or":
      return expandEither(filter.operands);
    case "atLeast":
      return undefined;
    case "xor":
      return withCheck(filter, expand(impliedByXor(filter.operands, false)));
    case "any":
      if (filter.subject.scope > 0) return [{ predicates: [], checks: [filter] }];
      return expand(filter.body)?.map((inner) => onElements(filter, inner));
    case "not": {
      const { operand } = filter;
      if (operand.kind === "xor") {
        return withCheck(filter, expand(impliedByXor(operand.operands, true)));
      }
      const isCondition = operand.kind !== "any" && ("subject" in operand || "args" in operand);
      if (isCondition) return planNegatedCondition(filter, operand);
      return [{ predicates: [], checks: [filter] }];
    }
    default:
      return planCondition(filter);
  }
}

/**
 * XOR needs some operand to be true. NOT XOR needs every operand to be true or false, and only the
 * shortest is indexed.
 */
export function impliedByXor(operands: readonly Filter[], isNegated: boolean): Filter {
  if (!isNegated) return junction("or", operands);
  const lengths = operands.map((operand) => print(operand).length);
  const shortest = operands[lengths.indexOf(Math.min(...lengths))]!;
  return junction("or", [shortest, negation(shortest)]);
}

function withCheck(check: Filter, alternatives?: Conjunction[]): Conjunction[] | undefined {
  return alternatives?.map(({ predicates }) => ({ predicates, checks: [check] }));
}

function expandEither(operands: readonly Filter[]): Conjunction[] | undefined {
  const all: Conjunction[] = [];
  for (const operand of operands) {
    const alternatives = expand(operand);
    if (!alternatives || all.push(...alternatives) > MAX_CONJUNCTIONS) return undefined;
  }
  return all;
}

interface MutableConjunction {
  predicates: Predicate[];
  checks: Filter[];
}

function expandAll(operands: readonly Filter[]): Conjunction[] | undefined {
  let drafts: MutableConjunction[] = [{ predicates: [], checks: [] }];
  for (const operand of operands) {
    const alternatives = expand(operand);
    if (!alternatives || drafts.length * alternatives.length > MAX_CONJUNCTIONS) return undefined;
    if (alternatives.length === 1) for (const draft of drafts) extend(draft, alternatives[0]!);
    else {
      drafts = drafts.flatMap(({ predicates, checks }) =>
        alternatives.map((one) =>
          extend({ predicates: [...predicates], checks: [...checks] }, one),
        ),
      );
    }
  }
  return drafts;
}

/** The normal form puts the bounds of one field side by side, so only neighbours are merged. */
function extend(
  draft: MutableConjunction,
  { predicates, checks }: Conjunction,
): MutableConjunction {
  for (const predicate of predicates) {
    const last = draft.predicates.length - 1;
    const merged = last >= 0 ? intersection(draft.predicates[last]!, predicate) : undefined;
    if (merged) draft.predicates[last] = merged;
    else draft.predicates.push(predicate);
  }
  for (const check of checks) draft.checks.push(check);
  return draft;
}

function intersection(a: Predicate, b: Predicate): Predicate | undefined {
  if (a.test.kind !== "range" || b.test.kind !== "range") return undefined;
  const [first, second] = [a.test.interval, b.test.interval];
  const { steps } = a.attribute;
  // Two conditions on `x[*]` may be met by different elements, so they stay apart.
  const isSameValue =
    steps.length === b.attribute.steps.length &&
    steps.every((step, i) => step === b.attribute.steps[i]) &&
    !hasManyValues(a.attribute) &&
    !hasManyValues(b.attribute);
  if (!isSameValue || typeof first.low !== typeof second.low) return undefined;
  const { low, lowIsOpen } = startsLater(first, second) ? first : second;
  const { high, highIsOpen } = endsSooner(first, second) ? first : second;
  const interval: Interval = { low, high, lowIsOpen, highIsOpen };
  return { attribute: a.attribute, test: { kind: "range", interval } };
}

function startsLater(a: Interval, b: Interval): boolean {
  return a.low === b.low ? a.lowIsOpen : compareScalars(a.low, b.low) > 0;
}

function endsSooner(a: Interval, b: Interval): boolean {
  if (a.high === undefined || b.high === undefined) return b.high === undefined;
  return a.high === b.high ? a.highIsOpen : compareScalars(a.high, b.high) < 0;
}
