/**
 * Keeps a broker's table in step with its filters, and numbers its versions and keys.
 *
 * Groups change only in `export`, which is also the only place that hands out keys. A filter leaves
 * a group only when the group is retiring or dropped. So a key list whose groups are all still known,
 * and have lost no filter, leads to every filter that its version covered.
 *
 * An export covers the new filters and fits the cap. Everything else can wait, so it is done only as
 * far as the call's allowance goes, and `canNarrow` asks for further exports until it is finished.
 */
import type { Filter } from "../../../../shared/filter/tree.ts";
import { EVERYTHING } from "../../../../shared/routing/table.ts";
import { Allowance } from "./allowance.ts";
import { CompactionTracker } from "./compaction-tracker.ts";
import { Forest } from "./forest.ts";
import { CHARS_OF_KEY, type DistinctFilter, entryChars, type Group } from "./group.ts";
import { Merger } from "./merger.ts";
import { readGroups, type SavedTable, writeEntries, writeGroups } from "./saved-table.ts";
import { UnassignedFilters } from "./unassigned-filters.ts";

/** While many filters are placed, the table may grow this far past its cap between merges. */
const OVERSHOOT_CHARS = 32 * 1024;

export class TableKeeper {
  readonly #allowance: Allowance;
  readonly #unassigned: UnassignedFilters;
  readonly #forest: Forest;
  readonly #merger: Merger;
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
    this.#allowance = new Allowance(saved.entries.length);
    this.#forest = new Forest(formerKeys.keys(), this.#allowance);
    this.#merger = new Merger(this.#forest, this.#allowance);
    this.#unassigned = new UnassignedFilters(formerKeys);
    this.#compaction = new CompactionTracker(members, this.#forest.groups, saved.summarized);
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
    const { retiring, hasUncompared } = this.#forest;
    const isUnfinished = retiring.size > 0 || hasUncompared || this.#merger.isBusy;
    return isUnfinished || this.#compaction.isWorthCompacting;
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
    return this.#unassigned.has(member) ? this.#saved.version : Number.POSITIVE_INFINITY;
  }

  /** Just after a wake, the search sees only some of the groups. A miss costs one more entry. */
  add(member: DistinctFilter): void {
    this.#allowance.renew();
    if (!this.#forest.activeWithText(member.canonical)) this.#forest.indexSome();
    this.#fileIfCovered(member);
  }

  restore(member: DistinctFilter): void {
    const { canonical, originalKey } = member;
    // A stored key that the saved table does not know must never be given to a new group.
    this.#nextKey = Math.max(this.#nextKey, originalKey + 1);
    const successors = this.#unassigned.successorsOf(originalKey);
    // A filter may have left a retiring group for one of its own.
    const group = this.#forest.activeWithText(canonical) ?? this.#forest.withKey(originalKey);
    if (group || successors.length === 1) (group ?? successors[0])?.add(member);
    else if (successors.length > 1) this.#unassigned.add(member);
    else this.#findAgain(member);
  }

  remove(member: DistinctFilter): void {
    if (member.group || this.#unassigned.delete(member)) this.#compaction.noteRemoval(member.group);
    member.group?.delete(member);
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

    const forest = this.#forest;
    const budget = this.#budgetWithin(maxChars);
    this.#allowance.renew([...this.#uncovered]);
    this.#unassigned.forgetSuccessors();
    for (const group of this.#compaction.takeObsoleteGroups(forest.groups, maxChars))
      forest.retire(group);
    const hasNewFilters = this.mustWiden;
    this.#placeUncovered(budget);
    this.#dropEmpty(budget);
    forest.dropSomeCovered();
    this.#merger.advance(budget);
    const charsBeforeMoves = forest.activeChars;
    if (!this.#merger.isBusy) this.#moveFilters(budget);
    const hasGrown = hasNewFilters || forest.activeChars > charsBeforeMoves;
    forest.dropSomeCovered();
    this.#merger.fit(budget);
    if (hasGrown) this.#merger.planIfCrowded(budget);
    return this.#save(maxChars);
  }

  #fileIfCovered(member: DistinctFilter): void {
    const cover = this.#forest.coverOf(member.canonical, this.#treeOf(member.canonical));
    if (cover) cover.add(member);
    else this.#uncovered.add(member);
  }

  /**
   * Finds a group for a filter that an earlier version covered. If there is none, key lists of that
   * version would miss the filter, so they are no longer trusted.
   */
  #findAgain(member: DistinctFilter): void {
    this.#forest.indexAll();
    this.#fileIfCovered(member);
    if (!member.group) this.#oldestTrusted = this.#nextVersion;
  }

  /** Groups are measured with keys of five digits, so the budget shrinks when keys are longer. */
  #budgetWithin(maxChars: number): number {
    const digits = String(this.#nextKey + this.#compaction.filterCount).length;
    return (maxChars - 1) * (digits <= 5 ? 1 : 12 / (7 + digits));
  }

  #placeUncovered(budget: number): void {
    if (this.mustWiden) this.#forest.indexSome();
    for (const member of this.#uncovered) {
      this.#forest.place(member, this.#treeOf(member.canonical));
      if (this.#forest.activeChars > budget + OVERSHOOT_CHARS) this.#merger.fitWhole(budget);
    }
    this.#uncovered.clear();
  }

  /** This is cheap, and a better way than merging to fit the cap. */
  #dropEmpty(budget: number): void {
    const forest = this.#forest;
    for (const group of forest.retiring) {
      if (forest.chars <= budget && !this.#allowance.permits(CHARS_OF_KEY)) return;
      if (group.isEmpty) forest.drop(group);
    }
  }

  /**
   * Empties the retiring groups, the smallest first, since that frees the most room for the others'
   * filters. Any allowance that is left goes to the unassigned filters.
   */
  #moveFilters(budget: number): void {
    const forest = this.#forest;
    const charsBefore = forest.activeChars;
    const move = (member: DistinctFilter): boolean => {
      const mustWait = forest.activeChars > charsBefore && this.#merger.isCrowded(budget);
      if (mustWait || !forest.indexSome()) return false;
      if (!this.#allowance.permits(entryChars(member.canonical))) return false;
      this.#placeAgain(member);
      return true;
    };
    for (const group of [...forest.retiring].sort((a, b) => a.weight - b.weight)) {
      for (const members of [group.members, ...group.unassigned]) {
        // A new group with the same text takes over the rest.
        for (const member of members) if (group.state === "retiring" && !move(member)) return;
      }
      if (!this.#allowance.permits(CHARS_OF_KEY)) return;
      if (group.state === "retiring") forest.drop(group);
    }
    if (forest.isIndexed) for (const member of this.#unassigned) if (!move(member)) return;
  }

  #placeAgain(member: DistinctFilter): void {
    const wasUnassigned = this.#unassigned.delete(member);
    if (member.group) member.group.hasLostFilters = true;
    member.group?.delete(member);
    const { since } = this.#forest.place(member, this.#treeOf(member.canonical));
    // An older key list may reach an unassigned filter only through a group that it now leaves.
    if (wasUnassigned)
      this.#oldestTrusted = Math.max(this.#oldestTrusted, Math.min(since, this.#nextVersion));
  }

  /**
   * Moves that leave the entries as they are need no new version. The saved table still covers each
   * filter by the group that it was in before.
   */
  #save(maxChars: number): SavedTable {
    const { groups } = this.#forest;
    const version = this.#nextVersion;
    const nextKey = this.#forest.assignKeys(version, this.#nextKey);
    const entries = writeEntries(groups, maxChars);
    const summarized = this.#compaction.noteExport(groups, maxChars);
    const isSame = nextKey === this.#saved.nextKey && entries === this.#saved.entries;
    if (isSame && this.#oldestTrusted <= this.#saved.version) return this.#saved;
    this.#nextVersion++;
    this.#nextKey = nextKey;
    this.#mustAdvanceVersion = false;
    this.#saved = {
      version,
      entries,
      nextKey,
      groups: writeGroups(groups, entries),
      ...(summarized && { summarized }),
    };
    return this.#saved;
  }
}
