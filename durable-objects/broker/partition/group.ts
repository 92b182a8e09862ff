import { compileCanonical } from "../../../shared/filter/compile.ts";
import type { Filter } from "../../../shared/filter/tree.ts";

/** The route of a filter that no export has covered yet. Real keys start at 1. */
export const NO_KEY = 0;

/** One distinct filter. */
export interface DistinctFilter {
  readonly canonical: string;
  /** The key of its first group. It stays, so that all stored rows of one filter agree on it. */
  route: number;
  group: Group | undefined;
  isPadded: boolean;
}

/** Whether the text is a member's own, a member's with padding, or made by merging. */
export type GroupKind = "root" | "padded" | "summary";

/** One entry of the table, with the filters that it covers. They leave only if it is dropped. */
export class Group {
  readonly kind: GroupKind;
  readonly text: string;
  readonly members = new Set<DistinctFilter>();
  key = NO_KEY;
  /** The first version that had it. */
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

  /** With its brackets, its commas and a key of usual length. */
  get chars(): number {
    return this.json.length + "[12345,],".length;
  }

  get weight(): number {
    return this.members.size;
  }

  /** The routes of members that began in other groups. One with the group's own text needs none. */
  get formerKeys(): readonly number[] {
    if (this.#formerKeys) return this.#formerKeys;
    const keys = new Set<number>();
    for (const { route, canonical } of this.members) {
      if (route !== this.key && route !== NO_KEY && canonical !== this.text) keys.add(route);
    }
    this.#formerKeys = [...keys];
    return this.#formerKeys;
  }

  add(member: DistinctFilter): void {
    member.group = this;
    if (member.route === NO_KEY) member.route = this.key;
    if (member.route !== this.key) this.#formerKeys = undefined;
    this.members.add(member);
  }

  delete(member: DistinctFilter): void {
    member.group = undefined;
    if (member.route !== this.key) this.#formerKeys = undefined;
    this.members.delete(member);
  }

  publish(key: number, version: number): void {
    this.key = key;
    this.since = version;
    for (const member of this.members) if (member.route === NO_KEY) member.route = key;
  }
}
