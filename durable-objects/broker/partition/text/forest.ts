/**
 * The covering forest (Shen, Tirthapura and Aluru), kept one level deep: each filter has one parent,
 * a group, and only the groups are exported. Invariant: a group covers each of its members.
 *
 * Placing a filter costs one search. A new group is compared with the others once, so that a wide
 * one takes over older, narrower ones. The cap on the table bounds how many groups there are.
 */
import { print } from "../../../../shared/filter/print.ts";
import { type Filter, TRUE } from "../../../../shared/filter/tree.ts";
import { CoverIndex } from "./cover-index.ts";
import { type DistinctFilter, Group, NO_KEY } from "./group.ts";
import { pad } from "./padding.ts";
import { type MergedFilter, mergeEntries } from "./summary/merge-entries.ts";

/**
 * Merging shrinks the table to this share of the cap, so that the next filters fit without another
 * merge.
 */
const FILL = 0.75;
/** With more new groups than this, a search for each group is cheaper than trying all pairs. */
const FEW_NEW_GROUPS = 16;

export class Forest {
  /** The approximate length of the table's text. */
  chars = 0;
  readonly #groups = new Map<string, Group>();
  readonly #byKey = new Map<number, Group>();
  /** The new groups, which have not yet been checked for covering others. */
  readonly #uncompared = new Set<Group>();
  #index: CoverIndex | undefined;

  constructor(groups: Iterable<Group>) {
    for (const group of groups) this.#byKey.set(group.key, this.#add(group));
    this.#uncompared.clear();
  }

  get groups(): Group[] {
    return [...this.#groups.values()];
  }

  withKey(key: number): Group | undefined {
    return this.#byKey.get(key);
  }

  withText(text: string): Group | undefined {
    return this.#groups.get(text);
  }

  coverOf(canonical: string, filter: Filter): Group | undefined {
    if (this.#groups.size === 0) return undefined;
    return this.#groups.get(canonical) ?? this.#coverIndex().find(filter);
  }

  /** Puts the filter under a group that covers it, which may be a new one. */
  place(member: DistinctFilter, filter: Filter): void {
    (this.coverOf(member.canonical, filter) ?? this.#groupFor(member, filter)).add(member);
  }

  /** Removes a group. The caller must place its members again. */
  drop(group: Group): void {
    this.#groups.delete(group.text);
    this.#byKey.delete(group.key);
    this.#uncompared.delete(group);
    this.#index?.remove(group);
    this.chars -= group.chars;
  }

  /** Drops the groups that others cover. Then, if `chars` is past the cap, merges some. */
  fit(maxChars: number): void {
    this.#dropCovered();
    while (this.chars > maxChars && this.#groups.size > 0 && !this.withText(print(TRUE))) {
      const before = this.chars;
      this.#addSummaries(mergeEntries(this.groups, before - maxChars * FILL));
      if (this.chars < before) continue;
      // Savings are estimates, and this merge saved nothing. Merge all that can be, or else accept
      // every event.
      this.#addSummaries(mergeEntries(this.groups, Number.POSITIVE_INFINITY));
      if (this.chars >= before) this.#addSummaries([{ filter: TRUE, sources: this.groups }]);
    }
  }

  /** Gives the new groups keys from `firstKey` on, and returns the next free key. */
  assignKeys(version: number, firstKey: number): number {
    let key = firstKey;
    for (const group of this.#groups.values()) {
      if (group.key !== NO_KEY) continue;
      group.assignKey(key, version);
      this.#byKey.set(key++, group);
    }
    return key;
  }

  #addSummaries(summaries: readonly MergedFilter<Group>[]): void {
    for (const { sources } of summaries) for (const source of sources) this.drop(source);
    for (const { filter, sources } of summaries) {
      const text = print(filter);
      const summary = this.withText(text) ?? this.#add(new Group("summary", text, filter));
      for (const source of sources) for (const member of source.members) summary.add(member);
    }
    this.#dropCovered();
  }

  /**
   * A group that has been taken over cannot take over another, or two that cover each other would
   * both be dropped.
   */
  #dropCovered(): void {
    if (this.#uncompared.size > FEW_NEW_GROUPS) {
      for (const group of this.groups) {
        const cover = this.#coverIndex().find(group.filter, group);
        if (cover) this.#takeOver(cover, group);
      }
    } else if (this.#groups.size > 1) {
      for (const fresh of this.#uncompared) {
        for (const group of this.#coverIndex().coveredBy(fresh)) this.#takeOver(fresh, group);
      }
    }
    this.#uncompared.clear();
  }

  #takeOver(cover: Group, group: Group): void {
    this.drop(group);
    for (const member of group.members) cover.add(member);
  }

  #groupFor({ canonical, isPadded }: DistinctFilter, filter: Filter): Group {
    const padded = isPadded ? pad(filter) : filter;
    const text = isPadded ? print(padded) : canonical;
    const kind = text === canonical ? "root" : "padded";
    return this.withText(text) ?? this.#add(new Group(kind, text, padded));
  }

  #add(group: Group): Group {
    this.#groups.set(group.text, group);
    this.#uncompared.add(group);
    this.#index?.add(group);
    this.chars += group.chars;
    return group;
  }

  #coverIndex(): CoverIndex {
    if (this.#index) return this.#index;
    const index = new CoverIndex();
    for (const group of this.#groups.values()) index.add(group);
    this.#index = index;
    return index;
  }
}
