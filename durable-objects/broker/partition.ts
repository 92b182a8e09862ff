import { compileCanonical } from "../../shared/filter/compile.ts";
import type { Filter } from "../../shared/filter/tree.ts";
import { FilterSet } from "../../shared/matcher/filter-set.ts";
import { writeEntries } from "../../shared/routing/table.ts";

/** One distinct filter, and all who hold it. */
export interface Entry<Holder> {
  /** The partition's version when the filter was added. So a key never gets a second meaning. */
  readonly key: number;
  readonly canonical: string;
  readonly holders: Set<Holder>;
}

/**
 * The distinct filters on one broker: by key for key lists, and in an index for the other events.
 * The index is built when first needed, so that a broker woken by a key list does without it.
 */
export class Partition<Holder> {
  /** Rises whenever a filter comes or goes. */
  version: number;
  readonly #byKey = new Map<number, Entry<Holder>>();
  readonly #byCanonical = new Map<string, Entry<Holder>>();
  #index: FilterSet<number> | undefined;

  constructor(version: number) {
    this.version = version;
  }

  get size(): number {
    return this.#byKey.size;
  }

  get tableEntries(): string {
    return writeEntries(this.#byKey);
  }

  get scanned(): number {
    return this.#built().index.scanned;
  }

  lookUp(key: number): Entry<Holder> | undefined {
    return this.#byKey.get(key);
  }

  /** The keys of the filters that the event matches. */
  match(event: unknown): number[] {
    return this.#built().match(event);
  }

  /** The filter's entry. One that is new must be given a holder, or else to `release`. */
  enter(canonical: string, filter: Filter): Entry<Holder> {
    const known = this.#byCanonical.get(canonical);
    if (known) return known;
    const entry = this.restore(++this.version, canonical);
    this.#index?.add(entry.key, filter);
    return entry;
  }

  /** The entry of a stored subscription. */
  restore(key: number, canonical: string): Entry<Holder> {
    const entry = this.#byKey.get(key) ?? { key, canonical, holders: new Set<Holder>() };
    this.#byKey.set(key, entry);
    this.#byCanonical.set(canonical, entry);
    return entry;
  }

  /** Drops the entry if nothing holds it. */
  release({ key, canonical, holders }: Entry<Holder>): void {
    if (holders.size > 0) return;
    this.#byKey.delete(key);
    this.#byCanonical.delete(canonical);
    this.#index?.remove(key);
    this.version++;
  }

  #built(): FilterSet<number> {
    if (this.#index) return this.#index;
    const index = new FilterSet<number>();
    for (const { key, canonical } of this.#byKey.values()) {
      index.add(key, compileCanonical(canonical));
    }
    this.#index = index;
    return index;
  }
}
