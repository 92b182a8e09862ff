import type { Conjunction, Interval, Predicate } from "../plan/predicate.ts";
import { Attributes } from "./attributes.ts";
import { Checks } from "./checks.ts";
import { Constants } from "./constants.ts";

/** A predicate or a check, with numbers in place of names and values. */
export type Term =
  | { readonly kind: "oneOf" | "noneOf"; readonly attribute: number; readonly tokens: number[] }
  | { readonly kind: "range"; readonly attribute: number; readonly interval: Interval }
  | { readonly kind: "present"; readonly attribute: number }
  | { readonly kind: "check"; readonly id: number };

/** An OR of ANDs. */
export type Terms = readonly (readonly Term[])[];

/** Everything that terms refer to by number. Each thing lives as long as a term holds it. */
export class Vocabulary {
  readonly attributes = new Attributes();
  readonly constants = new Constants();
  readonly checks = new Checks();

  acquire(conjunctions: readonly Conjunction[]): Terms {
    return conjunctions.map(({ predicates, checks }) => {
      const terms = predicates.map((predicate) => this.#term(predicate));
      for (const check of checks) terms.push({ kind: "check", id: this.checks.acquire(check) });
      return terms;
    });
  }

  release(terms: Terms): void {
    const { attributes, constants, checks } = this;
    for (const conjunction of terms) {
      for (const term of conjunction) {
        if (term.kind === "check") checks.release(term.id);
        else attributes.release(term.attribute);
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
    if (test.kind === "range") {
      for (const bound of stringBounds(test.interval)) this.constants.acquire(bound);
      return { kind: "range", attribute, interval: test.interval };
    }
    const tokens = test.values.map((value) => this.constants.acquire(value));
    if (tokens.length > 1) tokens.sort((a, b) => a - b);
    return { kind: test.kind, attribute, tokens };
  }
}

const NO_BOUNDS: readonly string[] = [];

function stringBounds({ low, high }: Interval): readonly string[] {
  if (typeof low !== "string") return NO_BOUNDS;
  return typeof high === "string" ? [low, high] : [low];
}
