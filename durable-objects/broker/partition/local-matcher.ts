/**
 * Matches events against a broker's filters, either a few by name or all by the index.
 *
 * The index is built when first needed. Until then, checking a few filters is renting: it goes on
 * until it has cost what the index would, which is at most twice the cost of the better choice.
 */
import { compileCanonical } from "../../../shared/filter/compile.ts";
import type { Filter } from "../../../shared/filter/tree.ts";
import { FilterSet } from "../../../shared/matcher/filter-set.ts";

/** Costs, in evaluations of a compiled filter. */
const COST_OF_MATCH = 6;
const COST_OF_COMPILING = 20;
const COST_OF_INDEXING = 2 * COST_OF_COMPILING;

/** Trees take some twenty times the memory of their text, so only the latest are kept. */
const MAX_CACHED_CHARS = 16 * 1024;

export class LocalMatcher {
  readonly #filters: ReadonlyMap<string, unknown>;
  readonly #trees = new Map<string, Filter>();
  #cachedChars = 0;
  #rentPaid = 0;
  #index: FilterSet<string> | undefined;

  /** The keys of `filters` are the canonical texts. Its owner reports each change. */
  constructor(filters: ReadonlyMap<string, unknown>) {
    this.#filters = filters;
  }

  get index(): FilterSet<string> {
    if (this.#index) return this.#index;
    const index = new FilterSet<string>();
    for (const text of this.#filters.keys()) {
      index.add(text, this.#trees.get(text) ?? compileCanonical(text));
    }
    this.#index = index;
    return index;
  }

  get isIndexed(): boolean {
    return this.#index !== undefined;
  }

  /** What checks may cost for one event before the index is cheaper. */
  get budget(): number {
    const rent = this.#index ? 0 : COST_OF_INDEXING * this.#filters.size - this.#rentPaid;
    return COST_OF_MATCH + Math.max(0, rent);
  }

  added(canonical: string, filter?: Filter): void {
    if (filter) this.#cache(canonical, filter);
    this.#index?.add(canonical, this.treeOf(canonical));
  }

  removed(canonical: string): void {
    this.#forget(canonical);
    this.#index?.remove(canonical);
  }

  treeOf(canonical: string): Filter {
    return this.#trees.get(canonical) ?? this.#cache(canonical, compileCanonical(canonical));
  }

  costOfChecking(canonical: string): number {
    return this.#trees.has(canonical) ? 1 : COST_OF_COMPILING;
  }

  pay(cost: number): void {
    this.#rentPaid += Math.max(0, cost - COST_OF_MATCH);
  }

  #cache(canonical: string, filter: Filter): Filter {
    if (this.#cachedChars > MAX_CACHED_CHARS) {
      this.#trees.clear();
      this.#cachedChars = 0;
    }
    this.#trees.set(canonical, filter);
    this.#cachedChars += canonical.length;
    return filter;
  }

  #forget(canonical: string): void {
    if (this.#trees.delete(canonical)) this.#cachedChars -= canonical.length;
  }
}
