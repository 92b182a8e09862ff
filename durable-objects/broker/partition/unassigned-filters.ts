import type { DistinctFilter, Group } from "./group.ts";

/**
 * Restored filters whose first group was split among several. One of those successors covers each, and
 * finding out which would mean compiling it. So until the table changes, each counts under all.
 */
export class UnassignedFilters {
  readonly #formerKeys: Map<Group, readonly number[]>;
  readonly #successors = new Map<number, Group[]>();
  readonly #byRoute = new Map<number, Set<DistinctFilter>>();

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

  successorsOf(route: number): readonly Group[] {
    return this.#successors.get(route) ?? [];
  }

  add(member: DistinctFilter): void {
    this.#byRoute.set(member.route, (this.#byRoute.get(member.route) ?? new Set()).add(member));
  }

  has(member: DistinctFilter): boolean {
    return this.#byRoute.get(member.route)?.has(member) ?? false;
  }

  delete(member: DistinctFilter): void {
    const members = this.#byRoute.get(member.route);
    if (members?.delete(member) && members.size === 0) this.#byRoute.delete(member.route);
  }

  /** The unassigned filters that the group may be the cover of. */
  under(group: Group): ReadonlySet<DistinctFilter>[] {
    if (this.#byRoute.size === 0) return [];
    return (this.#formerKeys.get(group) ?? []).flatMap((key) => this.#byRoute.get(key) ?? []);
  }

  /** Hands over all the filters, and forgets the groups, which are about to change. */
  takeAll(): DistinctFilter[] {
    const all = [...this.#byRoute.values()].flatMap((members) => [...members]);
    for (const map of [this.#byRoute, this.#successors, this.#formerKeys]) map.clear();
    return all;
  }
}
