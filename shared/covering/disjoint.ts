/**
 * Proves that no event can satisfy both of two filters. Like `covers`, it may miss a proof but
 * never invents one.
 */
import { negation } from "../filter/normalize.ts";
import { type Filter, field, type Quantifier } from "../filter/tree.ts";
import { conditionCovers, typeNeededBy } from "./conditions.ts";
import { isSameOperand } from "./same.ts";
import { asValueTest, listedValues, passes, prefixOf, type ValueTest } from "./value-tests.ts";

const MAX_STEPS = 2000;

/** Both filters are in normal form. */
export function areDisjoint(a: Filter, b: Filter): boolean {
  return prove(a, b, { steps: MAX_STEPS });
}

function prove(a: Filter, b: Filter, budget: { steps: number }): boolean {
  if (budget.steps-- <= 0) return false;
  const either = (test: (one: Filter, other: Filter) => boolean | undefined): boolean | undefined =>
    test(a, b) ?? test(b, a);
  const against = (other: Filter) => (part: Filter) => prove(part, other, budget);
  return (
    either((one) => (one.kind === "constant" && !one.value ? true : undefined)) ??
    // This step is exact, so it comes before the one that must choose an operand.
    either((one, other) => (one.kind === "or" ? one.operands.every(against(other)) : undefined)) ??
    either((one, other) => (one.kind === "and" ? one.operands.some(against(other)) : undefined)) ??
    either((one, other) => {
      const inner = one.kind === "any" && asOnlyElement(other, one);
      return inner ? prove(one.body, inner, budget) : undefined;
    }) ??
    (rulesOut(a, b) || rulesOut(b, a))
  );
}

/**
 * If only a scalar passes the filter, an ANY on the same path ranges over that one value. Returns
 * the filter as a test of that element.
 */
function asOnlyElement(filter: Filter, { over, subject }: Quantifier): Filter | undefined {
  const test = asValueTest(filter);
  // An EventBridge pattern also finds `a.b` under a key with a dot in it.
  const isSameValue = over === "element" || (over === "leaf" && subject.steps.length === 1);
  if (!test || !isSameValue || !typeNeededBy(test)) return undefined;
  if (!isSameOperand(test.condition.subject, subject) || subject.scope > 0) return undefined;
  const inner = { ...test.condition, subject: field([]) };
  return test.isNegated ? negation(inner) : inner;
}

function rulesOut(one: Filter, other: Filter): boolean {
  if (conditionCovers(negation(other), one)) return true;
  const [a, b] = [asValueTest(one), asValueTest(other)];
  return !!a && !!b && isSameOperand(a.condition.subject, b.condition.subject) && testsClash(a, b);
}

function testsClash(a: ValueTest, b: ValueTest): boolean {
  const allowed = listedValues(a, false);
  if (allowed) return !allowed.some((value) => passes(b, value));
  const types = [typeNeededBy(a), typeNeededBy(b)];
  if (types.every((type) => type && type !== "scalar") && types[0] !== types[1]) return true;
  const [first = "", second = ""] = [prefixOf(a), prefixOf(b)];
  return !first.startsWith(second) && !second.startsWith(first);
}
