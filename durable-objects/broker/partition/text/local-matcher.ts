/**
 * Matches events against a broker's filters, either a few given ones or all by the index.
 *
 * The index is built when first needed. Until then filters are checked one by one, but only until
 * that has cost as much as building the index would. The total is then at most twice the cost of
 * the better choice. A broker that is taking many filters also builds it a little with each, so
 * that no event has to wait for all of it.
 */
import { compileCanonical } from "../../../../shared/filter/compile.ts";
import type { Filter } from "../../../../shared/filter/tree.ts";
import type { IndexStatistics } from "../../../../shared/matcher/entry-index.ts";
import { FilterSet } from "../../../../shared/matcher/filter-set.ts";

/** The unit of these costs is one evaluation of a compiled filter. */
const COST_OF_MATCH = 6;
const COST_OF_COMPILING = 20;
const COST_OF_INDEXING = 2 * COST_OF_COMPILING;

/** Trees take some twenty times the memory of their text, so only the latest are kept. */
const MAX_CACHED_CHARS = 16 * 1024;

/** An index of fewer filters is quick to build at once. */
const FEW_FILTERS = 256;
const INDEXED_PER_NEW_FILTER = 4;

export class LocalMatcher {
  readonly #filters: ReadonlyMap<string, unknown>;
  readonly #trees = new Map<string, Filter>();
  #cachedChars = 0;
  #spentOnChecks = 0;
  #index: FilterSet<string> | undefined;
  /** The filters that the index still lacks, once it is begun. This sees later changes too. */
  #backlog: Iterator<string> | undefined;

  /**
   * The keys of `filters` are canonical texts. The caller reports each change with `added` or
   * `removed`.
   */
  constructor(filters: ReadonlyMap<string, unknown>) {
    this.#filters = filters;
  }

  get index(): FilterSet<string> {
    return this.#indexMore(Number.POSITIVE_INFINITY);
  }

  /** Undefined until the index is built. */
  get filed(): IndexStatistics["filed"] | undefined {
    return this.#index?.index.statistics.filed;
  }

  get wastedSteps(): number {
    return this.#index?.index.wastedSteps ?? 0;
  }

  get isIndexed(): boolean {
    return this.#index !== undefined && this.#backlog === undefined;
  }

  /** What checks may cost for one event before the index is cheaper. */
  get budget(): number {
    const allowance = this.isIndexed
      ? 0
      : COST_OF_INDEXING * this.#filters.size - this.#spentOnChecks;
    return COST_OF_MATCH + Math.max(0, allowance);
  }

  added(canonical: string, filter?: Filter): void {
    if (filter) this.#cache(canonical, filter);
    if (this.isIndexed) this.index.add(canonical, this.treeOf(canonical));
    else if (filter && this.#filters.size > FEW_FILTERS) this.#indexMore(INDEXED_PER_NEW_FILTER);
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

  spend(cost: number): void {
    this.#spentOnChecks += Math.max(0, cost - COST_OF_MATCH);
  }

  #indexMore(count: number): FilterSet<string> {
    if (!this.#index) [this.#index, this.#backlog] = [new FilterSet(), this.#filters.keys()];
    for (let left = count; this.#backlog && left > 0; left--) {
      const { done, value: text } = this.#backlog.next();
      if (done) this.#backlog = undefined;
      else this.#index.add(text, this.#trees.get(text) ?? compileCanonical(text));
    }
    return this.#index;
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
