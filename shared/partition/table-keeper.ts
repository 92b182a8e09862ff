/**
 * Keeps a broker's table in step with its filters, and numbers its versions and keys.
 *
 * Groups change only in `export`, which is also the only place that hands out keys. A filter leaves
 * a group only when that is dropped, and its key with it. So a key list whose keys are all still
 * known leads to every filter that its version covered.
 */
import type { Filter } from "../filter/tree.ts";
import { Forest } from "./forest.ts";
import type { Group, Member } from "./group.ts";
import {
  EVERYTHING,
  readGroups,
  type SavedTable,
  writeEntries,
  writeGroups,
} from "./saved-table.ts";
import { Slack } from "./slack.ts";
import { Strays } from "./strays.ts";

/** While many filters are placed, the table may grow this far past its cap between merges. */
const OVERSHOOT_CHARS = 32 * 1024;

export class TableKeeper {
  readonly strays: Strays;
  readonly #forest: Forest;
  readonly #slack: Slack;
  readonly #treeOf: (canonical: string) => Filter;
  readonly #uncovered = new Set<Member>();
  #saved: SavedTable;
  #nextKey: number;
  #nextVersion: number;
  #isOutbid = false;
  /** Key lists of older versions may not lead to every filter. */
  #oldestTrusted: number;

  constructor(
    saved: SavedTable,
    members: ReadonlyMap<string, Member>,
    treeOf: (canonical: string) => Filter,
  ) {
    const formerKeys = readGroups(saved);
    this.#forest = new Forest(formerKeys.keys());
    this.strays = new Strays(formerKeys);
    this.#slack = new Slack(members, this.strays, this.#forest.groups, saved.summarized);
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
    return this.#slack.isWorthRemoving;
  }

  hasRoomIn(maxChars: number): boolean {
    return this.#slack.hasRoomIn(maxChars);
  }

  trusts(version: number): boolean {
    const { version: latest, entries } = this.#saved;
    return version >= this.#oldestTrusted && version <= latest && entries !== EVERYTHING;
  }

  groupOf(key: number): Group | undefined {
    return this.#forest.withKey(key);
  }

  coveredSince(member: Member): number {
    if (member.group) return member.group.since;
    return this.strays.has(member) ? this.#saved.version : Number.POSITIVE_INFINITY;
  }

  add(member: Member): void {
    const cover = this.#forest.coverOf(member.canonical, this.#treeOf(member.canonical));
    if (cover) cover.add(member);
    else this.#uncovered.add(member);
  }

  restore(member: Member): void {
    const { canonical, route } = member;
    // A route that the saved table does not know of must never come to mean something.
    this.#nextKey = Math.max(this.#nextKey, route + 1);
    const heirs = this.strays.heirsOf(route);
    const home = this.#forest.withKey(route) ?? this.#forest.withText(canonical);
    if (home || heirs.length === 1) (home ?? heirs[0])?.add(member);
    else if (heirs.length > 1) this.strays.add(member);
    else this.#findAgain(member);
  }

  remove(member: Member): void {
    this.#slack.noteRemoval(member.group ? [member.group] : this.strays.heirsOf(member.route));
    member.group?.delete(member);
    this.strays.delete(member);
    this.#uncovered.delete(member);
  }

  outbid(version: number): void {
    this.#nextVersion = Math.max(this.#nextVersion, version + 1);
    this.#oldestTrusted = this.#nextVersion;
    this.#isOutbid = true;
  }

  export(maxChars: number): SavedTable {
    const { entries } = this.#saved;
    const fits = entries.length <= Math.max(maxChars, EVERYTHING.length);
    const isSettled = !this.mustWiden && !this.canNarrow && !this.hasRoomIn(maxChars);
    if (fits && isSettled && !this.#isOutbid) return this.#saved;

    for (const member of this.strays.takeAll()) this.#findAgain(member);
    const budget = this.#budgetWithin(maxChars);
    for (const member of this.#takeHomeless(maxChars)) {
      this.#forest.place(member, this.#treeOf(member.canonical));
      if (this.#forest.chars > budget + OVERSHOOT_CHARS) this.#forest.fit(budget);
    }
    this.#forest.fit(budget);
    return this.#publish(maxChars);
  }

  /** For a filter that some version did cover: if the search fails, its key lists would miss it. */
  #findAgain(member: Member): void {
    this.add(member);
    if (!member.group) this.#oldestTrusted = this.#nextVersion;
  }

  /** Groups are measured with keys of five digits, so longer keys take their room from the cap. */
  #budgetWithin(maxChars: number): number {
    const digits = String(this.#nextKey + this.#slack.filters).length;
    return (maxChars - 1) * (digits <= 5 ? 1 : 12 / (7 + digits));
  }

  /** Drops the groups that are wider than they need be, and returns all filters without a group. */
  #takeHomeless(maxChars: number): Member[] {
    const dropped = this.#slack.takeLooseGroups(this.#forest.groups, maxChars);
    for (const group of dropped) this.#forest.drop(group);
    const homeless = [...this.#uncovered, ...dropped.flatMap(({ members }) => [...members])];
    this.#uncovered.clear();
    return homeless;
  }

  #publish(maxChars: number): SavedTable {
    const { groups } = this.#forest;
    const version = this.#nextVersion++;
    this.#nextKey = this.#forest.publish(version, this.#nextKey);
    const entries = writeEntries(groups, maxChars);
    const summarized = this.#slack.noteExport(groups, maxChars);
    this.#isOutbid = false;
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
