import { compileCanonical } from "../filter/compile.ts";
import type { StepBudget } from "../filter/steps.ts";
import { FilterSet } from "../matcher/filter-set.ts";

/** The text entries of all brokers in one index, so an event is matched once for all of them. */
export class TextIndex {
  /** Most streams never need it, and it is not free to make. */
  #filters: FilterSet<number> | undefined;
  readonly #owners = new Map<number, { readonly broker: string; readonly key: number }>();
  /** Maps each broker's keys to the entries' ids in the index. */
  readonly #ids = new Map<string, Map<number, number>>();
  #nextId = 0;

  get size(): number {
    return this.#owners.size;
  }

  /** A key never changes its meaning, so only the keys that came or went are compiled or removed. */
  replace(broker: string, entries: ReadonlyMap<number, string> | undefined): void {
    const ids = this.#ids.get(broker) ?? new Map<number, number>();
    for (const [key, id] of ids) {
      if (entries?.has(key)) continue;
      this.#filters?.remove(id);
      this.#owners.delete(id);
      ids.delete(key);
    }
    for (const [key, canonical] of entries ?? []) {
      if (ids.has(key)) continue;
      const id = this.#nextId++;
      this.#filters ??= new FilterSet();
      this.#filters.add(id, compileCanonical(canonical));
      this.#owners.set(id, { broker, key });
      ids.set(key, id);
    }
    if (ids.size > 0) this.#ids.set(broker, ids);
    else this.#ids.delete(broker);
  }

  /**
   * An entry that is too costly to decide here is reported with no key. That leaves it to its broker,
   * which knows the subscriber.
   */
  match(
    event: unknown,
    budget: StepBudget,
    onFound: (broker: string, key: number | undefined) => void,
  ): void {
    if (!this.#filters || this.size === 0) return;
    const report = (id: number, isCertain: boolean): void => {
      const owner = this.#owners.get(id);
      if (owner) onFound(owner.broker, isCertain ? owner.key : undefined);
    };
    const limit = { budget, onUndecided: (id: number) => report(id, false) };
    for (const id of this.#filters.match(event, limit)) report(id, true);
  }
}
