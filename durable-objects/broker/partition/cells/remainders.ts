/** The conditions that a filter has beside those of its cell. Filters that differ only there share them. */
import { matches } from "../../../../shared/filter/evaluate.ts";
import { metresBetween } from "../../../../shared/filter/geo.ts";
import { print } from "../../../../shared/filter/print.ts";
import { CHARS_PER_STEP, type StepBudget, spend } from "../../../../shared/filter/steps.ts";
import { isScalar, type Scalar } from "../../../../shared/filter/tree.ts";
import { valuesOf } from "../../../../shared/matcher/plan/attribute-values.ts";
import {
  type Conjunction,
  hasManyValues,
  type Interval,
  type Predicate,
  type Test,
} from "../../../../shared/matcher/plan/predicate.ts";

/** Up to this many comparisons are made without asking the budget. */
const FREE_COMPARISONS = 32;

export class Remainder {
  readonly text: string;
  users = 0;
  readonly #conjunction: Conjunction;
  readonly #isFree: boolean;
  #judgedEvent = -1;
  #verdict: boolean | undefined;

  constructor(text: string, conjunction: Conjunction) {
    this.text = text;
    this.#conjunction = conjunction;
    this.#isFree = comparisonsIn(conjunction) <= FREE_COMPARISONS;
  }

  /** It is evaluated once for each `serial`. Undefined if the budget runs out first. */
  holds(event: unknown, serial: number, budget: StepBudget | undefined): boolean | undefined {
    if (this.#judgedEvent === serial) return this.#verdict;
    this.#judgedEvent = serial;
    this.#verdict =
      budget && !this.#isFree ? budget.attempt(() => this.#evaluate(event)) : this.#evaluate(event);
    return this.#verdict;
  }

  #evaluate(event: unknown): boolean {
    const { predicates, checks } = this.#conjunction;
    for (const predicate of predicates) if (!isTrue(predicate, event)) return false;
    return checks.every((check) => matches(check, event));
  }
}

export class Remainders {
  readonly #byText = new Map<string, Remainder>();

  /** The remainder that is in use for this conjunction, or else a new one that `hold` can keep. */
  find(conjunction: Conjunction): Remainder {
    const text = JSON.stringify([
      conjunction.predicates,
      conjunction.checks.map((check) => print(check)),
    ]);
    return this.#byText.get(text) ?? new Remainder(text, conjunction);
  }

  hold(conjunction: Conjunction): Remainder {
    const remainder = this.find(conjunction);
    if (remainder.users++ === 0) this.#byText.set(remainder.text, remainder);
    return remainder;
  }

  release(remainder: Remainder): void {
    if (--remainder.users === 0) this.#byText.delete(remainder.text);
  }
}

/** Infinity if the number depends on the event. */
function comparisonsIn({ predicates, checks }: Conjunction): number {
  let count = checks.length > 0 ? Number.POSITIVE_INFINITY : 0;
  for (const { attribute, test } of predicates) {
    if (attribute.view || hasManyValues(attribute)) return Number.POSITIVE_INFINITY;
    count += "values" in test ? test.values.length : 1;
  }
  return count;
}

function isTrue({ attribute, test }: Predicate, event: unknown): boolean {
  for (const value of valuesOf(attribute, event)) if (passes(test, value, event)) return true;
  return false;
}

function passes(test: Test, value: unknown, event: unknown): boolean {
  switch (test.kind) {
    case "oneOf":
    case "noneOf": {
      spend(1 + Math.floor(test.values.length / CHARS_PER_STEP));
      const isListed = test.values.includes(value as Scalar);
      return test.kind === "oneOf" ? isListed : isScalar(value) && !isListed;
    }
    case "range":
      return typeof value === typeof test.interval.low && isInside(test.interval, value as Scalar);
    case "near": {
      const [longitude] = valuesOf(test.longitude, event);
      const [centreLat = 0, centreLon = 0, metres = 0] = test.circle;
      if (typeof value !== "number" || typeof longitude !== "number") return false;
      return metresBetween(value, longitude, centreLat, centreLon) <= metres;
    }
    case "present":
      return true;
  }
}

function isInside({ low, high, lowIsOpen, highIsOpen }: Interval, value: Scalar): boolean {
  if (lowIsOpen ? value <= low : value < low) return false;
  return high === undefined || (highIsOpen ? value < high : value <= high);
}
