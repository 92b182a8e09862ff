import type { DistinctFilter, Group } from "./group.ts";

/**
 * Restored filters whose first group was split among several successors. One successor covers each
 * filter, but finding out which would mean compiling it. So until an export gets round to that, the
 * filter counts as being under all of them, and under any group that takes one of them over.
 */
export class UnassignedFilters {
  readonly #successors = new Map<number, Group[]>();
  readonly #byOriginalKey = new Map<number, Set<DistinctFilter>>();

  constructor(formerKeys: ReadonlyMap<Group, readonly number[]>) {
    for (const [group, keys] of formerKeys) {
      for (const key of keys) {
        const successors = this.#successors.get(key) ?? [];
        this.#successors.set(key, successors);
        successors.push(group);
      }
    }
  }

  /** As the saved table has them. Only restoring needs these. */
  successorsOf(originalKey: number): readonly Group[] {
    return this.#successors.get(originalKey) ?? [];
  }

  forgetSuccessors(): void {
    this.#successors.clear();
  }

  add(member: DistinctFilter): void {
    const key = member.originalKey;
    let members = this.#byOriginalKey.get(key);
    if (!members) {
      members = new Set();
      this.#byOriginalKey.set(key, members);
      for (const group of this.successorsOf(key)) group.share(key, members);
    }
    members.add(member);
  }

  has(member: DistinctFilter): boolean {
    return this.#byOriginalKey.get(member.originalKey)?.has(member) ?? false;
  }

  /** Returns whether the filter was unassigned. */
  delete(member: DistinctFilter): boolean {
    const members = this.#byOriginalKey.get(member.originalKey);
    if (!members?.delete(member)) return false;
    if (members.size === 0) this.#byOriginalKey.delete(member.originalKey);
    return true;
  }

  *[Symbol.iterator](): Generator<DistinctFilter> {
    for (const members of this.#byOriginalKey.values()) yield* members;
  }
}
