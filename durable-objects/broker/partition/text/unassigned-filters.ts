import type { DistinctFilter, Group } from "./group.ts";

/**
 * Restored filters whose first group was split among several successors. One successor covers each
 * filter, but finding out which would mean compiling it. So until the table changes, the filter
 * counts as being under all of them.
 */
export class UnassignedFilters {
  readonly #formerKeys: Map<Group, readonly number[]>;
  readonly #successors = new Map<number, Group[]>();
  readonly #byOriginalKey = new Map<number, Set<DistinctFilter>>();

  constructor(formerKeys: Map<Group, readonly number[]>) {
    this.#formerKeys = formerKeys;
    for (const [group, keys] of formerKeys) {
      for (const key of keys) {
        const successors = this.#successors.get(key) ?? [];
        this.#successors.set(key, successors);
        successors.push(group);
      }
    }
  }

  successorsOf(originalKey: number): readonly Group[] {
    return this.#successors.get(originalKey) ?? [];
  }

  add(member: DistinctFilter): void {
    this.#byOriginalKey.set(
      member.originalKey,
      (this.#byOriginalKey.get(member.originalKey) ?? new Set()).add(member),
    );
  }

  has(member: DistinctFilter): boolean {
    return this.#byOriginalKey.get(member.originalKey)?.has(member) ?? false;
  }

  delete(member: DistinctFilter): void {
    const members = this.#byOriginalKey.get(member.originalKey);
    if (members?.delete(member) && members.size === 0)
      this.#byOriginalKey.delete(member.originalKey);
  }

  /** The unassigned filters that the group may cover. */
  under(group: Group): ReadonlySet<DistinctFilter>[] {
    if (this.#byOriginalKey.size === 0) return [];
    return (this.#formerKeys.get(group) ?? []).flatMap((key) => this.#byOriginalKey.get(key) ?? []);
  }

  /** Removes and returns all the filters, and forgets the groups, which are about to change. */
  takeAll(): DistinctFilter[] {
    const all = [...this.#byOriginalKey.values()].flatMap((members) => [...members]);
    for (const map of [this.#byOriginalKey, this.#successors, this.#formerKeys]) map.clear();
    return all;
  }
}
