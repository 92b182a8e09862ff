/**
 * Finds the obsolete groups: empty ones, and roots whose own filter has gone. All summaries are
 * rebuilt once more filters have gone than are left, so the amortized cost of a removal is that of
 * placing one filter again.
 */
import type { DistinctFilter, Group } from "./group.ts";
import type { Summarized } from "./saved-table.ts";
import type { UnassignedFilters } from "./unassigned-filters.ts";

/** Summaries are rebuilt once the cap has grown by this factor. */
const CAP_GROWTH_FOR_REBUILD = 1.5;

export class CompactionTracker {
  readonly #filters: ReadonlyMap<string, DistinctFilter>;
  readonly #unassigned: UnassignedFilters;
  /** The groups that have lost a member since they were last checked. */
  readonly #maybeObsolete: Set<Group>;
  #summarized: Summarized | undefined;
  #removals = 0;

  constructor(
    filters: ReadonlyMap<string, DistinctFilter>,
    unassigned: UnassignedFilters,
    groups: readonly Group[],
    summarized?: Summarized,
  ) {
    this.#filters = filters;
    this.#unassigned = unassigned;
    this.#maybeObsolete = new Set(groups);
    this.#summarized = summarized;
  }

  get filterCount(): number {
    return this.#filters.size;
  }

  get isWorthCompacting(): boolean {
    for (const group of this.#maybeObsolete) {
      if (this.#isObsolete(group)) return true;
      // Unassigned filters may yet turn out to belong elsewhere.
      if (group.members.size > 0) this.#maybeObsolete.delete(group);
    }
    return this.#haveManyGone;
  }

  /**
   * A restart loses the count of removals, so the fall from the saved number of filters counts too.
   */
  get #haveManyGone(): boolean {
    if (!this.#summarized) return false;
    return Math.max(this.#removals, this.#summarized.filters - this.filterCount) > this.filterCount;
  }

  canUseLargerCap(maxChars: number): boolean {
    return (
      this.#summarized !== undefined &&
      maxChars > this.#summarized.maxChars * CAP_GROWTH_FOR_REBUILD
    );
  }

  noteRemoval(groups: readonly Group[]): void {
    for (const group of groups) this.#maybeObsolete.add(group);
    if (groups.some(({ kind }) => kind === "summary")) this.#removals++;
  }

  takeObsoleteGroups(groups: readonly Group[], maxChars: number): Group[] {
    const rebuildsSummaries = this.#haveManyGone || this.canUseLargerCap(maxChars);
    if (rebuildsSummaries) this.#forgetSummaries();
    const obsolete = new Set([...this.#maybeObsolete].filter((group) => this.#isObsolete(group)));
    this.#maybeObsolete.clear();
    for (const group of rebuildsSummaries ? groups : [])
      if (group.kind === "summary") obsolete.add(group);
    return [...obsolete];
  }

  /** Returns the state to save with the table. */
  noteExport(groups: readonly Group[], maxChars: number): Summarized | undefined {
    const before = this.#summarized;
    if (!groups.some(({ kind }) => kind === "summary")) this.#forgetSummaries();
    else {
      this.#summarized = {
        filters: Math.max(this.filterCount, before?.filters ?? 0),
        maxChars: Math.min(maxChars, before?.maxChars ?? Number.MAX_SAFE_INTEGER),
      };
    }
    return this.#summarized;
  }

  #forgetSummaries(): void {
    this.#summarized = undefined;
    this.#removals = 0;
  }

  #isObsolete(group: Group): boolean {
    if (group.kind === "root") return this.#filters.get(group.text)?.group !== group;
    return group.members.size === 0 && this.#unassigned.under(group).length === 0;
  }
}
