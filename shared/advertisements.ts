/**
 * A stream's advertisements say what will be published on it (Carzaniga, Rosenblum and Wolf's SIENA).
 * Here they are enforced, and so serve as its schema.
 */

import { areDisjoint } from "./covering/disjoint.ts";
import { type Clause, ClauseWalker } from "./explain/clauses.ts";
import type { Warning } from "./explain/warnings.ts";
import { parse } from "./filter/compile.ts";
import { matches } from "./filter/evaluate.ts";
import { normalize } from "./filter/normalize.ts";
import type { Filter } from "./filter/tree.ts";

const NOT_ADVERTISED: Warning = {
  code: "not_advertised",
  message: "No event that the stream's advertisements allow can match this filter",
};

export interface Misfit {
  /** The advertisement that the event comes closest to, and its first clause that is not true. */
  readonly advertisement: number;
  readonly clause: Clause;
}

export class Advertisements {
  static readonly #known = new WeakMap<object, Advertisements>();
  /** The filters as they were written, so that a refusal names a clause that their author knows. */
  readonly #written: readonly Filter[];
  readonly #normal: readonly Filter[];

  private constructor(sources: readonly unknown[]) {
    this.#written = sources.map((source) => parse(source));
    this.#normal = this.#written.map(normalize);
  }

  /** Compiles one list of a stream's settings only once. */
  static of(sources: readonly unknown[]): Advertisements {
    const known = Advertisements.#known.get(sources) ?? new Advertisements(sources);
    Advertisements.#known.set(sources, known);
    return known;
  }

  allows(event: object): boolean {
    return this.#normal.length === 0 || this.#normal.some((filter) => matches(filter, event));
  }

  /** Says why an event is not allowed. */
  misfitOf(event: object): Misfit | undefined {
    const results = this.#written.map((filter, advertisement) => {
      const whole = new ClauseWalker().walk(filter, { value: event });
      const clauses = (filter.kind === "and" && whole.clauses) || [whole];
      const failed = clauses.filter(({ result }) => result !== "true");
      return { advertisement, clause: failed[0] ?? whole, share: failed.length / clauses.length };
    });
    return results.sort((a, b) => a.share - b.share)[0];
  }

  warningsAbout(filter: Filter): Warning[] {
    if (this.#normal.length === 0) return [];
    const normal = normalize(filter);
    return this.#normal.every((one) => areDisjoint(one, normal)) ? [NOT_ADVERTISED] : [];
  }
}
