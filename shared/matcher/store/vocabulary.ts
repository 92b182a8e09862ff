import { sortShort } from "../../sort.ts";
import type { Conjunction, Interval, Predicate } from "../plan/predicate.ts";
import { Attributes } from "./attributes.ts";
import { Checks } from "./checks.ts";
import { Constants } from "./constants.ts";
import { type Disjunction, isAccessTerm, type Term } from "./terms.ts";

/**
 * Cheap and selective terms go first. Keeping each kind together also avoids mispredicted branches.
 */
function byCost(a: Term, b: Term): number {
  return costOf(a) - costOf(b);
}

function costOf(term: Term): number {
  if (term.kind === "oneOf") return term.tokens.length === 1 ? 0 : 1;
  return term.kind === "range" ? 2 : isAccessTerm(term) ? 3 : 4;
}

/** Everything that terms refer to by number. Each thing lives as long as a term holds it. */
export class Vocabulary {
  readonly attributes = new Attributes();
  readonly constants = new Constants();
  readonly checks = new Checks();

  acquire(conjunctions: readonly Conjunction[]): Disjunction {
    return conjunctions.map(({ predicates, checks }) => {
      const terms = predicates.map((predicate) => this.#term(predicate));
      sortShort(terms, byCost);
      for (const check of checks) terms.push({ kind: "check", id: this.checks.acquire(check) });
      return terms;
    });
  }

  release(terms: Disjunction): void {
    const { attributes, constants, checks } = this;
    for (const conjunction of terms) {
      for (const term of conjunction) {
        if (term.kind === "check") checks.release(term.id);
        else attributes.release(term.attribute);
        if (term.kind === "near") attributes.release(term.longitude);
        if ("tokens" in term) for (const token of term.tokens) constants.release(token);
        if (term.kind !== "range") continue;
        for (const bound of stringBounds(term.interval))
          constants.release(constants.tokenOf(bound));
      }
    }
  }

  #term({ attribute: path, test }: Predicate): Term {
    const attribute = this.attributes.acquire(path);
    if (test.kind === "present") return { kind: "present", attribute };
    if (test.kind === "near") {
      const longitude = this.attributes.acquire(test.longitude);
      return { kind: "near", attribute, longitude, circle: test.circle };
    }
    if (test.kind === "range") {
      for (const bound of stringBounds(test.interval)) this.constants.acquire(bound);
      return { kind: "range", attribute, interval: test.interval };
    }
    const tokens = test.values.map((value) => this.constants.acquire(value));
    return { kind: test.kind, attribute, tokens: sortShort(tokens, (a, b) => a - b) };
  }
}

const NO_BOUNDS: readonly string[] = [];

function stringBounds({ low, high }: Interval): readonly string[] {
  if (typeof low !== "string") return NO_BOUNDS;
  return typeof high === "string" ? [low, high] : [low];
}
