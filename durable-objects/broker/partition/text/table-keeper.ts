/**
 * Keeps a broker's table in step with its filters, and numbers its versions and keys.
 *
 * Groups change only in `export`, which is also the only place that hands out keys. A filter leaves
 * a group only when the group is dropped, and its key with it. So a key list whose keys are all
 * still known leads to every filter that its version covered.
 */
import type { Filter } from "../../../../shared/filter/tree.ts";
import { EVERYTHING } from "../../../../shared/routing/table.ts";
import { CompactionTracker } from "./compaction-tracker.ts";
import { Forest } from "./forest.ts";
import type { DistinctFilter, Group } from "./group.ts";
import { readGroups, type SavedTable, writeEntries, writeGroups } from "./saved-table.ts";
import { UnassignedFilters } from "./unassigned-filters.ts";

/** While many filters are placed, the table may grow this far past its cap between merges. */
const OVERSHOOT_CHARS = 32 * 1024;

export class TableKeeper {
  readonly unassigned: UnassignedFilters;
  readonly #forest: Forest;
  readonly #compaction: CompactionTracker;
  readonly #treeOf: (canonical: string) => Filter;
  readonly #uncovered = new Set<DistinctFilter>();
  #saved: SavedTable;
  #nextKey: number;
  #nextVersion: number;
  #mustAdvanceVersion = false;
  /** Key lists of older versions may not lead to every filter. */
  #oldestTrusted: number;

  constructor(
    saved: SavedTable,
    members: ReadonlyMap<string, DistinctFilter>,
    treeOf: (canonical: string) => Filter,
  ) {
    const formerKeys = readGroups(saved);
    this.#forest = new Forest(formerKeys.keys());
    this.unassigned = new UnassignedFilters(formerKeys);
    this.#compaction = new CompactionTracker(
      members,
      this.unassigned,
      this.#forest.groups,
      saved.summarized,
    );
    this.#treeOf = treeOf;
    this.#saved = saved;
    this.#nextKey = saved.nextKey ?? saved.version + 1;
    this.#nextVersion = saved.version + 1;
    this.#oldestTrusted = saved.nextKey === undefined ? this.#nextVersion : saved.version;
  }

  get mustWiden(): boolean {
    return this.#uncovered.size > 0;
  }

  get canNarrow(): boolean {
    return this.#compaction.isWorthCompacting;
  }

  canUseLargerCap(maxChars: number): boolean {
    return this.#compaction.canUseLargerCap(maxChars);
  }

  trusts(version: number): boolean {
    const { version: latest, entries } = this.#saved;
    return version >= this.#oldestTrusted && version <= latest && entries !== EVERYTHING;
  }

  groupOf(key: number): Group | undefined {
    return this.#forest.withKey(key);
  }

  coveredSince(member: DistinctFilter): number {
    if (member.group) return member.group.since;
    return this.unassigned.has(member) ? this.#saved.version : Number.POSITIVE_INFINITY;
  }

  add(member: DistinctFilter): void {
    const cover = this.#forest.coverOf(member.canonical, this.#treeOf(member.canonical));
    if (cover) cover.add(member);
    else this.#uncovered.add(member);
  }

  restore(member: DistinctFilter): void {
    const { canonical, originalKey } = member;
    // A stored key that the saved table does not know must never be given to a new group.
    this.#nextKey = Math.max(this.#nextKey, originalKey + 1);
    const successors = this.unassigned.successorsOf(originalKey);
    const group = this.#forest.withKey(originalKey) ?? this.#forest.withText(canonical);
    if (group || successors.length === 1) (group ?? successors[0])?.add(member);
    else if (successors.length > 1) this.unassigned.add(member);
    else this.#findAgain(member);
  }

  remove(member: DistinctFilter): void {
    this.#compaction.noteRemoval(
      member.group ? [member.group] : this.unassigned.successorsOf(member.originalKey),
    );
    member.group?.delete(member);
    this.unassigned.delete(member);
    this.#uncovered.delete(member);
  }

  /** The versions in between were changes of cells alone. */
  skipVersionsBelow(version: number): void {
    if (version <= this.#nextVersion) return;
    if (this.#oldestTrusted === this.#nextVersion) this.#oldestTrusted = version;
    this.#nextVersion = version;
  }

  advanceVersionPast(version: number): void {
    this.#nextVersion = Math.max(this.#nextVersion, version + 1);
    this.#oldestTrusted = this.#nextVersion;
    this.#mustAdvanceVersion = true;
  }

  export(maxChars: number): SavedTable {
    const { entries } = this.#saved;
    const fits = entries.length <= Math.max(maxChars, EVERYTHING.length);
    const isSettled = !this.mustWiden && !this.canNarrow && !this.canUseLargerCap(maxChars);
    if (fits && isSettled && !this.#mustAdvanceVersion) return this.#saved;

    for (const member of this.unassigned.takeAll()) this.#findAgain(member);
    const budget = this.#budgetWithin(maxChars);
    for (const member of this.#takeUngrouped(maxChars)) {
      this.#forest.place(member, this.#treeOf(member.canonical));
      if (this.#forest.chars > budget + OVERSHOOT_CHARS) this.#forest.fit(budget);
    }
    this.#forest.fit(budget);
    return this.#newVersion(maxChars);
  }

  /**
   * Finds a group for a filter that an earlier version covered. If there is none, key lists of that
   * version would miss the filter, so they are no longer trusted.
   */
  #findAgain(member: DistinctFilter): void {
    this.add(member);
    if (!member.group) this.#oldestTrusted = this.#nextVersion;
  }

  /** Groups are measured with keys of five digits, so the budget shrinks when keys are longer. */
  #budgetWithin(maxChars: number): number {
    const digits = String(this.#nextKey + this.#compaction.filterCount).length;
    return (maxChars - 1) * (digits <= 5 ? 1 : 12 / (7 + digits));
  }

  /** Drops the groups that are wider than they need be, and returns all filters without a group. */
  #takeUngrouped(maxChars: number): DistinctFilter[] {
    const dropped = this.#compaction.takeObsoleteGroups(this.#forest.groups, maxChars);
    for (const group of dropped) this.#forest.drop(group);
    const ungrouped = [...this.#uncovered, ...dropped.flatMap(({ members }) => [...members])];
    this.#uncovered.clear();
    return ungrouped;
  }

  #newVersion(maxChars: number): SavedTable {
    const { groups } = this.#forest;
    const version = this.#nextVersion++;
    this.#nextKey = this.#forest.assignKeys(version, this.#nextKey);
    const entries = writeEntries(groups, maxChars);
    const summarized = this.#compaction.noteExport(groups, maxChars);
    this.#mustAdvanceVersion = false;
    this.#saved = {
      version,
      entries,
      nextKey: this.#nextKey,
      groups: writeGroups(groups, entries),
      ...(summarized && { summarized }),
    };
    return this.#saved;
  }
}
