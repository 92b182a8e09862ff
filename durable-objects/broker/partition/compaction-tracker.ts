/**
 * Tells which groups are wider than their filters need. An empty group is, and a root whose own
 * filter has gone. Summaries are all made afresh once more filters have gone than are left, so
 * each removal pays for placing one filter again.
 */
import type { DistinctFilter, Group } from "./group.ts";
import type { Summarized } from "./saved-table.ts";
import type { UnassignedFilters } from "./unassigned-filters.ts";

/** A cap that has grown by this factor is worth new summaries. */
const ROOMIER = 1.5;

export class CompactionTracker {
  readonly #members: ReadonlyMap<string, DistinctFilter>;
  readonly #unassigned: UnassignedFilters;
  /** The groups that have lost a member since they were last looked at. */
  readonly #suspects: Set<Group>;
  #summarized: Summarized | undefined;
  #removals = 0;

  constructor(
    members: ReadonlyMap<string, DistinctFilter>,
    unassigned: UnassignedFilters,
    groups: readonly Group[],
    summarized?: Summarized,
  ) {
    this.#members = members;
    this.#unassigned = unassigned;
    this.#suspects = new Set(groups);
    this.#summarized = summarized;
  }

  get filters(): number {
    return this.#members.size;
  }

  get isWorthRemoving(): boolean {
    for (const group of this.#suspects) {
      if (this.#isAbandoned(group)) return true;
      // Unassigned filters may yet turn out to belong elsewhere.
      if (group.members.size > 0) this.#suspects.delete(group);
    }
    return this.#haveManyGone;
  }

  /** The count of removals does not outlast a restart, but a fall from the saved size does. */
  get #haveManyGone(): boolean {
    if (!this.#summarized) return false;
    return Math.max(this.#removals, this.#summarized.filters - this.filters) > this.filters;
  }

  hasRoomIn(maxChars: number): boolean {
    return this.#summarized !== undefined && maxChars > this.#summarized.maxChars * ROOMIER;
  }

  noteRemoval(groups: readonly Group[]): void {
    for (const group of groups) this.#suspects.add(group);
    if (groups.some(({ kind }) => kind === "summary")) this.#removals++;
  }

  takeLooseGroups(groups: readonly Group[], maxChars: number): Group[] {
    const startsAfresh = this.#haveManyGone || this.hasRoomIn(maxChars);
    if (startsAfresh) this.#forgetSummaries();
    const loose = new Set([...this.#suspects].filter((group) => this.#isAbandoned(group)));
    this.#suspects.clear();
    for (const group of startsAfresh ? groups : []) if (group.kind === "summary") loose.add(group);
    return [...loose];
  }

  /** Returns what must be saved. */
  noteExport(groups: readonly Group[], maxChars: number): Summarized | undefined {
    const before = this.#summarized;
    if (!groups.some(({ kind }) => kind === "summary")) this.#forgetSummaries();
    else {
      this.#summarized = {
        filters: Math.max(this.filters, before?.filters ?? 0),
        maxChars: Math.min(maxChars, before?.maxChars ?? Number.MAX_SAFE_INTEGER),
      };
    }
    return this.#summarized;
  }

  #forgetSummaries(): void {
    this.#summarized = undefined;
    this.#removals = 0;
  }

  #isAbandoned(group: Group): boolean {
    if (group.kind === "root") return this.#members.get(group.text)?.group !== group;
    return group.members.size === 0 && this.#unassigned.under(group).length === 0;
  }
}
