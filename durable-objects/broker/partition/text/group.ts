import { compileCanonical } from "../../../../shared/filter/compile.ts";
import type { Filter } from "../../../../shared/filter/tree.ts";

/** The key of a filter or group that no export has included yet. Real keys start at 1. */
export const NO_KEY = 0;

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

/** Where a group's text comes from: a member's own filter, that filter with padding, or a merge. */
export type GroupKind = "root" | "padded" | "summary";

/**
 * One entry of the table, with the filters that it covers. They move only if the group is dropped.
 */
export class Group {
  readonly kind: GroupKind;
  readonly text: string;
  readonly members = new Set<DistinctFilter>();
  key = NO_KEY;
  /** The first version of the table that had this group. */
  since = Number.POSITIVE_INFINITY;
  #filter: Filter | undefined;
  #json: string | undefined;
  #formerKeys: readonly number[] | undefined;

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
    return this.json.length + "[12345,],".length;
  }

  get weight(): number {
    return this.members.size;
  }

  /**
   * The original keys of members that began in other groups. A member with the group's own text is
   * found by that text instead.
   */
  get formerKeys(): readonly number[] {
    if (this.#formerKeys) return this.#formerKeys;
    const keys = new Set<number>();
    for (const { originalKey, canonical } of this.members) {
      if (originalKey !== this.key && originalKey !== NO_KEY && canonical !== this.text)
        keys.add(originalKey);
    }
    this.#formerKeys = [...keys];
    return this.#formerKeys;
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
}
