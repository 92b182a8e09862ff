import { inspect } from "node:util";
import { expect } from "vitest";
import { compile, parse } from "../../../shared/filter/compile.ts";
import { matches } from "../../../shared/filter/evaluate.ts";
import type { Filter } from "../../../shared/filter/tree.ts";
import { FilterSet } from "../../../shared/matcher/filter-set.ts";
import type { Strategy } from "../../../shared/matcher/layout/cost-model.ts";

export const STRATEGIES: Strategy[] = ["auto", "hash", "bloom"];

export const NOTHING_HELD = {
  entries: 0,
  gates: 0,
  attributes: 0,
  constants: 0,
  checks: 0,
  predicateSpaces: 0,
};

/** An index beside the filters as they were written, which the reference evaluator scans. */
export class CheckedSet {
  readonly filters: FilterSet<number>;
  /** What the checks have covered, so that a test can show that it was not vacuous. */
  readonly seen = { pairs: 0, matches: 0, eventsWhileRetuning: 0 };
  readonly #written = new Map<number, { source: unknown; tree: Filter }>();

  constructor(strategy?: Strategy) {
    this.filters = new FilterSet(strategy);
  }

  get statistics() {
    return this.filters.index.statistics;
  }

  get matchingShare(): number {
    return this.seen.matches / this.seen.pairs;
  }

  add(id: number, source: unknown): void {
    this.filters.add(id, compile(source));
    this.#written.set(id, { source, tree: parse(source) });
  }

  remove(id: number): void {
    expect(this.filters.remove(id)).toBe(this.#written.delete(id));
  }

  removeAll(): void {
    for (const id of this.#written.keys()) this.remove(id);
  }

  /** Fails unless the index finds exactly the filters that match, once each. */
  check(event: unknown): void {
    if (this.statistics.isRetuning) this.seen.eventsWhileRetuning++;
    const ids = this.filters.match(event);
    const found = new Set(ids);
    let count = 0;
    for (const [id, { source, tree }] of this.#written) {
      const isMatch = matches(tree, event);
      if (isMatch) count++;
      if (isMatch === found.has(id)) continue;
      const fault = isMatch ? "missed" : "wrongly matched";
      expect.fail(`The index ${fault} ${inspect({ source, event }, { depth: null })}`);
    }
    expect(ids.length).toBe(count);
    this.seen.pairs += this.#written.size;
    this.seen.matches += count;
  }
}
