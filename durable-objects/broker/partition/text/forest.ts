/**
 * The covering forest (Shen, Tirthapura and Aluru), kept one level deep: each filter has one parent,
 * a group, and only the groups are exported. Invariant: a group covers each of its members.
 *
 * Placing a filter costs one search. A new group is compared with the others once, so that a wide
 * one takes over older, narrower ones. The cap on the table bounds how many groups there are.
 */
import { covers } from "../../../../shared/covering/covers.ts";
import { print } from "../../../../shared/filter/print.ts";
import type { Filter } from "../../../../shared/filter/tree.ts";
import type { Allowance } from "./allowance.ts";
import { CoverIndex } from "./cover-index.ts";
import { CHARS_OF_KEY, type DistinctFilter, Group, NO_KEY } from "./group.ts";
import { pad } from "./padding.ts";
import { workFor } from "./summary/work.ts";

/** With more new groups than this, a search for each group is cheaper than trying all pairs. */
const MANY_NEW_GROUPS = 64;
const WORK_PER_PAIR = 1 / 4;
const WORK_PER_PROOF = 8;
const WORK_PER_MEMBER_TAKEN_OVER = 1;

export class Forest {
  /** The approximate length of the table's text. */
  chars = 0;
  /** The part of `chars` that retiring groups take. */
  retiringChars = 0;
  readonly retiring = new Set<Group>();
  readonly #allowance: Allowance;
  readonly #groups = new Map<string, Group>();
  readonly #byKey = new Map<number, Group>();
  /** The new groups, which have not yet been compared with the others. */
  readonly #uncompared = new Set<Group>();
  /** The saved groups that searches do not see yet, since indexing them means compiling them. */
  readonly #unindexed = new Set<Group>();
  readonly #index = new CoverIndex();

  constructor(saved: Iterable<Group>, allowance: Allowance) {
    this.#allowance = allowance;
    for (const group of saved) {
      this.#groups.set(group.text, group);
      this.#byKey.set(group.key, group);
      this.#unindexed.add(group);
      this.chars += group.chars;
    }
  }

  get groups(): Group[] {
    return [...this.#groups.values()];
  }

  get activeChars(): number {
    return this.chars - this.retiringChars;
  }

  get isIndexed(): boolean {
    return this.#unindexed.size === 0;
  }

  get hasUncompared(): boolean {
    return this.#uncompared.size > 0;
  }

  withKey(key: number): Group | undefined {
    return this.#byKey.get(key);
  }

  activeWithText(text: string): Group | undefined {
    const group = this.#groups.get(text);
    return group?.isActive ? group : undefined;
  }

  /** Indexes as many saved groups as the allowance covers, and returns whether that was all. */
  indexSome(): boolean {
    for (const group of this.#unindexed) {
      if (this.#allowance.work <= 0) return false;
      this.#addToIndex(group);
    }
    return true;
  }

  indexAll(): void {
    for (const group of this.#unindexed) this.#addToIndex(group);
  }

  /** Searches the groups that are indexed so far. */
  coverOf(canonical: string, filter: Filter): Group | undefined {
    if (this.#groups.size === 0) return undefined;
    this.#allowance.spend(workFor(canonical.length));
    return this.activeWithText(canonical) ?? this.#index.find(filter);
  }

  /** Puts the filter under a group that covers it, which may be a new one. */
  place(member: DistinctFilter, filter: Filter): Group {
    const group = this.coverOf(member.canonical, filter) ?? this.#groupFor(member, filter);
    group.add(member);
    return group;
  }

  /** The group stays in the table for the members that it has, and gets no more. */
  retire(group: Group): void {
    this.#withdraw(group);
    group.state = "retiring";
    this.retiring.add(group);
    this.retiringChars += group.chars;
  }

  /** Removes a group. The caller must give its members to another. */
  drop(group: Group): void {
    if (this.retiring.delete(group)) this.retiringChars -= group.chars;
    else this.#withdraw(group);
    group.state = "dropped";
    this.#groups.delete(group.text);
    this.#byKey.delete(group.key);
    this.chars -= group.chars;
    this.#allowance.noteChange(CHARS_OF_KEY);
  }

  /** Replaces the sources with a summary that covers them, or with an equal group. */
  replace(sources: readonly Group[], summary: Group): void {
    for (const source of sources) this.drop(source);
    const group = this.activeWithText(summary.text) ?? this.#add(summary);
    for (const source of sources) this.#moveMembers(source, group);
  }

  takeOver(cover: Group, group: Group): void {
    this.drop(group);
    this.#moveMembers(group, cover);
  }

  /** Drops the groups that others cover, as far as the allowance goes. */
  dropSomeCovered(): void {
    if (!this.hasUncompared || !this.indexSome()) return;
    const allowance = this.#allowance;
    const canSearchForAll = allowance.work > 2 * this.chars && allowance.permits(this.chars);
    if (this.#uncompared.size > MANY_NEW_GROUPS && canSearchForAll) this.dropAllCovered();
    for (const fresh of this.#uncompared) if (!this.#compare(fresh)) return;
  }

  /**
   * A group that has been taken over cannot take over another, or two that cover each other would
   * both be dropped.
   */
  dropAllCovered(): void {
    if (!this.hasUncompared) return;
    this.indexAll();
    for (const group of this.groups) if (group.isActive) this.#dropIfCovered(group);
    this.#uncompared.clear();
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

  /** Returns false if the allowance ran out first. */
  #compare(fresh: Group): boolean {
    if (!this.#allowance.permits(CHARS_OF_KEY)) return false;
    // Its cover may not have been indexed when it was made.
    if (this.#dropIfCovered(fresh)) return true;
    this.#allowance.spend(this.#groups.size * WORK_PER_PAIR);
    let hasTakenOver = false;
    for (const group of this.#index.candidatesUnder(fresh)) {
      this.#allowance.spend(WORK_PER_PROOF);
      if (!covers(fresh.filter, group.filter)) continue;
      if (hasTakenOver && !this.#allowance.permits(CHARS_OF_KEY)) return false;
      this.takeOver(fresh, group);
      hasTakenOver = true;
    }
    this.#uncompared.delete(fresh);
    return true;
  }

  #dropIfCovered(group: Group): boolean {
    this.#allowance.spend(workFor(group.chars));
    const cover = this.#index.find(group.filter, group);
    if (cover) this.takeOver(cover, group);
    return cover !== undefined;
  }

  #moveMembers(from: Group, to: Group): void {
    this.#allowance.spend(from.members.size * WORK_PER_MEMBER_TAKEN_OVER);
    to.inherit(from);
  }

  #groupFor({ canonical, isPadded }: DistinctFilter, filter: Filter): Group {
    const padded = isPadded ? pad(filter) : filter;
    const text = isPadded ? print(padded) : canonical;
    const kind = text === canonical ? "root" : "padded";
    return this.activeWithText(text) ?? this.#add(new Group(kind, text, padded));
  }

  /** A retiring group with the same text gives way, since its key no longer leads to all it had. */
  #add(group: Group): Group {
    const retiring = this.#groups.get(group.text);
    if (retiring) this.takeOver(group, retiring);
    this.#groups.set(group.text, group);
    this.#uncompared.add(group);
    this.#addToIndex(group);
    this.chars += group.chars;
    this.#allowance.noteChange(group.chars);
    return group;
  }

  #addToIndex(group: Group): void {
    this.#unindexed.delete(group);
    this.#index.add(group);
    this.#allowance.spend(workFor(group.chars));
  }

  #withdraw(group: Group): void {
    this.#uncompared.delete(group);
    if (this.#unindexed.delete(group)) return;
    this.#index.remove(group);
    this.#allowance.spend(workFor(0));
  }
}
