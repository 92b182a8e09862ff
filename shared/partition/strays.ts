import type { Group, Member } from "./group.ts";

/**
 * Restored filters whose first group was split among several. One of those heirs covers each, and
 * finding out which would mean compiling it. So until the table changes, each counts under all.
 */
export class Strays {
  readonly #formerKeys: Map<Group, readonly number[]>;
  readonly #heirs = new Map<number, Group[]>();
  readonly #byRoute = new Map<number, Set<Member>>();

  constructor(formerKeys: Map<Group, readonly number[]>) {
    this.#formerKeys = formerKeys;
    for (const [group, keys] of formerKeys) {
      for (const key of keys) {
        const heirs = this.#heirs.get(key) ?? [];
        this.#heirs.set(key, heirs);
        heirs.push(group);
      }
    }
  }

  heirsOf(route: number): readonly Group[] {
    return this.#heirs.get(route) ?? [];
  }

  add(member: Member): void {
    this.#byRoute.set(member.route, (this.#byRoute.get(member.route) ?? new Set()).add(member));
  }

  has(member: Member): boolean {
    return this.#byRoute.get(member.route)?.has(member) ?? false;
  }

  delete(member: Member): void {
    const members = this.#byRoute.get(member.route);
    if (members?.delete(member) && members.size === 0) this.#byRoute.delete(member.route);
  }

  /** The strays that the group may be the cover of. */
  under(group: Group): ReadonlySet<Member>[] {
    if (this.#byRoute.size === 0) return [];
    return (this.#formerKeys.get(group) ?? []).flatMap((key) => this.#byRoute.get(key) ?? []);
  }

  /** Hands over all strays, and forgets the groups, which are about to change. */
  takeAll(): Member[] {
    const all = [...this.#byRoute.values()].flatMap((members) => [...members]);
    for (const map of [this.#byRoute, this.#heirs, this.#formerKeys]) map.clear();
    return all;
  }
}
