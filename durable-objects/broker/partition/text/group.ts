import { compileCanonical } from "../../../../shared/filter/compile.ts";
import type { Filter } from "../../../../shared/filter/tree.ts";

/** The key of a filter or group that no export has included yet. Real keys start at 1. */
export const NO_KEY = 0;
/** What it takes to name a dropped key in a list. */
export const CHARS_OF_KEY = "12345,".length;

/** A filter on this broker, shared by all the subscriptions that have the same canonical text. */
export interface DistinctFilter {
  readonly canonical: string;
  /**
   * The key of the filter's first group. It never changes, so all stored rows of one filter agree
   * on it.
   */
  originalKey: number;
  group: Group | undefined;
  isPadded: boolean;
}

const CHARS_AROUND_TEXT = "[12345,],".length;
const NONE: readonly never[] = [];

/** The length that a group with this text would have in the table. */
export function entryChars(text: string): number {
  return JSON.stringify(text).length + CHARS_AROUND_TEXT;
}

/** Where a group's text comes from: a member's own filter, that filter with padding, or a merge. */
export type GroupKind = "root" | "padded" | "summary";

/**
 * One entry of the table, with the filters that it covers. They stay while the group is active. A
 * retiring group is still in the table, but its filters are being moved to other groups.
 */
export class Group {
  readonly kind: GroupKind;
  readonly text: string;
  readonly members = new Set<DistinctFilter>();
  state: "active" | "retiring" | "dropped" = "active";
  /** Whether a filter has been moved out. The key then no longer leads to all that it once did. */
  hasLostFilters = false;
  key = NO_KEY;
  /** The first version of the table that had this group. */
  since = Number.POSITIVE_INFINITY;
  #filter: Filter | undefined;
  #json: string | undefined;
  #formerKeys: readonly number[] | undefined;
  /** The unassigned filters that the group may cover, by their original key. */
  #shared: Map<number, ReadonlySet<DistinctFilter>> | undefined;

  constructor(kind: GroupKind, text: string, filter?: Filter) {
    this.kind = kind;
    this.text = text;
    this.#filter = filter;
  }

  get filter(): Filter {
    this.#filter ??= compileCanonical(this.text);
    return this.#filter;
  }

  /** The text, as it stands in the table. */
  get json(): string {
    this.#json ??= JSON.stringify(this.text);
    return this.#json;
  }

  /** The group's length in the table, including brackets, commas and a key of usual length. */
  get chars(): number {
    return this.json.length + CHARS_AROUND_TEXT;
  }

  get weight(): number {
    return this.members.size;
  }

  get isActive(): boolean {
    return this.state === "active";
  }

  get isEmpty(): boolean {
    return this.members.size === 0 && this.unassigned.length === 0;
  }

  /** The unassigned filters that the group may cover. No set is empty. */
  get unassigned(): readonly ReadonlySet<DistinctFilter>[] {
    return this.#pruneShared() ? [...(this.#shared?.values() ?? [])] : NONE;
  }

  /**
   * The original keys of filters that began in other groups. A member with the group's own text is
   * found by that text instead.
   */
  get formerKeys(): readonly number[] {
    this.#pruneShared();
    if (this.#formerKeys) return this.#formerKeys;
    const keys = new Set(this.#shared?.keys());
    for (const { originalKey, canonical } of this.members) {
      if (originalKey !== this.key && originalKey !== NO_KEY && canonical !== this.text)
        keys.add(originalKey);
    }
    this.#formerKeys = [...keys];
    return this.#formerKeys;
  }

  share(originalKey: number, unassigned: ReadonlySet<DistinctFilter>): void {
    this.#shared ??= new Map();
    this.#shared.set(originalKey, unassigned);
    this.#formerKeys = undefined;
  }

  /** Takes the filters of a dropped group that this one covers. */
  inherit(dropped: Group): void {
    for (const member of dropped.members) this.add(member);
    for (const [key, unassigned] of dropped.#shared ?? []) this.share(key, unassigned);
  }

  add(member: DistinctFilter): void {
    member.group = this;
    if (member.originalKey === NO_KEY) member.originalKey = this.key;
    if (member.originalKey !== this.key) this.#formerKeys = undefined;
    this.members.add(member);
  }

  delete(member: DistinctFilter): void {
    member.group = undefined;
    if (member.originalKey !== this.key) this.#formerKeys = undefined;
    this.members.delete(member);
  }

  assignKey(key: number, version: number): void {
    this.key = key;
    this.since = version;
    for (const member of this.members) if (member.originalKey === NO_KEY) member.originalKey = key;
  }

  /** Returns whether any unassigned filters are left. */
  #pruneShared(): boolean {
    if (!this.#shared) return false;
    for (const [key, { size }] of this.#shared) {
      if (size > 0) continue;
      this.#shared.delete(key);
      this.#formerKeys = undefined;
    }
    return this.#shared.size > 0;
  }
}
