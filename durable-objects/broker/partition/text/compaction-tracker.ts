/**
 * Finds the obsolete groups: empty ones, and roots whose own filter has gone. All summaries are
 * rebuilt once more filters have gone than are left, so the amortized cost of a removal is that of
 * placing one filter again.
 */
import { type DistinctFilter, type Group, NO_KEY } from "./group.ts";
import type { Summarized } from "./saved-table.ts";

/** Summaries are rebuilt once the cap has grown by this factor. */
const CAP_GROWTH_FOR_REBUILD = 1.5;

export class CompactionTracker {
  readonly #filters: ReadonlyMap<string, DistinctFilter>;
  /** The groups that have lost a member since they were last checked. */
  readonly #maybeObsolete: Set<Group>;
  #summarized: Summarized | undefined;
  #removals = 0;
  /** The summaries up to this key were retiring when the broker lost its memory. */
  #resumesThrough: number;

  constructor(
    filters: ReadonlyMap<string, DistinctFilter>,
    groups: readonly Group[],
    summarized?: Summarized,
  ) {
    this.#filters = filters;
    this.#maybeObsolete = new Set(groups);
    this.#summarized = summarized;
    this.#resumesThrough = summarized?.lastRetiringKey ?? NO_KEY;
  }

  get filterCount(): number {
    return this.#filters.size;
  }

  get isWorthCompacting(): boolean {
    for (const group of this.#maybeObsolete) {
      if (this.#isObsolete(group)) return true;
      // Unassigned filters may yet turn out to belong elsewhere.
      if (group.members.size > 0 || !group.isActive) this.#maybeObsolete.delete(group);
    }
    return this.#haveManyGone || this.#resumesThrough !== NO_KEY;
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

  /** Takes the filter's group, or nothing if the filter was unassigned. */
  noteRemoval(group?: Group): void {
    if (group) this.#maybeObsolete.add(group);
    if (group ? group.kind === "summary" : this.#summarized) this.#removals++;
  }

  /** Returns the active groups that should retire. */
  takeObsoleteGroups(groups: readonly Group[], maxChars: number): Group[] {
    const rebuildsSummaries = this.#haveManyGone || this.canUseLargerCap(maxChars);
    if (rebuildsSummaries) this.#forgetSummaries();
    const lastKey = rebuildsSummaries ? Number.POSITIVE_INFINITY : this.#resumesThrough;
    const obsolete = new Set([...this.#maybeObsolete].filter((group) => this.#isObsolete(group)));
    this.#maybeObsolete.clear();
    this.#resumesThrough = NO_KEY;
    for (const group of groups)
      if (group.kind === "summary" && group.isActive && group.key <= lastKey) obsolete.add(group);
    return [...obsolete];
  }

  /** Returns the state to save with the table. */
  noteExport(groups: readonly Group[], maxChars: number): Summarized | undefined {
    for (const group of groups) if (group.members.size === 0) this.#maybeObsolete.add(group);
    const before = this.#summarized;
    const summaries = groups.filter(({ kind }) => kind === "summary");
    // Groups stand in the order of their keys.
    const lastRetiringKey = summaries.findLast(({ isActive }) => !isActive)?.key;
    if (summaries.length === 0) this.#forgetSummaries();
    else {
      this.#summarized = {
        filters: Math.max(this.filterCount, before?.filters ?? 0),
        maxChars: Math.min(maxChars, before?.maxChars ?? Number.MAX_SAFE_INTEGER),
        ...(lastRetiringKey && { lastRetiringKey }),
      };
    }
    return this.#summarized;
  }

  #forgetSummaries(): void {
    this.#summarized = undefined;
    this.#removals = 0;
  }

  #isObsolete(group: Group): boolean {
    if (!group.isActive) return false;
    if (group.kind === "root") return this.#filters.get(group.text)?.group !== group;
    return group.isEmpty;
  }
}
