import type { MatchLimit } from "../filter/steps.ts";
import type { Filter } from "../filter/tree.ts";
import { EntryIndex } from "./entry-index.ts";
import { hashText, mix } from "./flat/hash.ts";
import { HashTable, NONE } from "./flat/hash-table.ts";
import { MultiMap } from "./flat/multi-map.ts";
import type { Strategy } from "./layout/cost-model.ts";

export type FilterId = string | number;

/** Filters in normal form, by id. Brokers and routing tables use this; `Matcher` wraps it. */
export class FilterSet<Id extends FilterId> {
  readonly index: EntryIndex;
  readonly #ids = new MultiMap<Id>();
  /** Maps an id's hash to its entry. It is a third the size of a Map, and grows in small steps. */
  readonly #entries = new HashTable();
  #size = 0;

  constructor(strategy?: Strategy) {
    this.index = new EntryIndex(strategy);
  }

  get size(): number {
    return this.#size;
  }

  /** Replaces the filter that the id has, if any. */
  add(id: Id, filter: Filter): void {
    const entry = this.index.acquire(filter);
    const hash = hashId(id);
    this.#remove(id, hash);
    this.#ids.add(entry, id);
    this.#entries.insert(hash, entry);
    this.#size++;
  }

  remove(id: Id): boolean {
    return this.#remove(id, hashId(id));
  }

  #remove(id: Id, hash: number): boolean {
    const entry = this.#entries.find(hash, (candidate) => this.#ids.has(candidate, id));
    if (entry === NONE) return false;
    this.#ids.delete(entry, id);
    this.#entries.remove(hash, entry);
    this.#size--;
    this.index.release(entry);
    return true;
  }

  match(event: unknown, limit?: MatchLimit<Id>): Id[] {
    const { entries, count } = this.index.match(event, limit?.budget);
    const found: Id[] = [];
    for (let i = 0; i < count; i++) {
      if (!limit || this.index.isCertain(entries[i]!)) this.#ids.collect(entries[i]!, found);
      else this.#reportUndecided(entries[i]!, limit);
    }
    return found;
  }

  #reportUndecided(entry: number, limit: MatchLimit<Id>): void {
    const ids: Id[] = [];
    this.#ids.collect(entry, ids);
    for (const id of ids) limit.onUndecided(id);
  }
}

function hashId(id: FilterId): number {
  return typeof id === "number" && (id | 0) === id ? mix(0, id) : hashText(String(id));
}
