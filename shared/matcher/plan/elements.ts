import { EACH } from "../../filter/each.ts";
import type { Quantifier } from "../../filter/tree.ts";
import type { Conjunction, Predicate } from "./predicate.ts";

/**
 * Turns a conjunction of an ANY's body into one on the array's elements. That forgets that one
 * element must meet all its predicates, so the result is exact only for a single predicate.
 * Otherwise the whole ANY is kept as a check.
 */
export function onElements(quantifier: Quantifier, inner: Conjunction): Conjunction {
  const { over, subject } = quantifier;
  const steps = over === "element" ? [...subject.steps, EACH] : subject.steps;
  const isLeaf = over !== "element";
  // A distance needs two values of one element, which predicates on elements cannot ask for.
  const isReadable = ({ attribute, test }: Predicate): boolean =>
    test.kind !== "near" &&
    (over === "leaf" ? attribute.steps.length === 0 : attribute.isLeaf === isLeaf);

  const predicates: Predicate[] = inner.predicates
    .filter(isReadable)
    .map(({ attribute, test }) => ({
      attribute: { steps: [...steps, ...attribute.steps], isLeaf, view: attribute.view },
      test,
    }));
  const isWhole = inner.checks.length === 0 && predicates.length === inner.predicates.length;
  const isExact = isWhole && predicates.length <= 1;
  if (predicates.length === 0 && over !== "branch") {
    predicates.push({ attribute: { steps, isLeaf, view: undefined }, test: { kind: "present" } });
  }
  return { predicates, checks: isExact ? [] : [quantifier] };
}
