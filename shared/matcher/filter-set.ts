import type { Filter } from "../filter/tree.ts";
import { EntryIndex } from "./entry-index.ts";
import { hashText, mix } from "./flat/hash.ts";
import { HashTable, NONE } from "./flat/hash-table.ts";
import type { Strategy } from "./layout/layout.ts";

export type FilterId = string | number;

/** Filters in normal form, by id. Brokers and routing tables use this; `Matcher` wraps it. */
export class FilterSet<Id extends FilterId> {
  readonly index: EntryIndex;
  /** By entry. Most have one id, which then needs no set. */
  readonly #ids: (Id | Set<Id> | undefined)[] = [];
  /** From the hash of an id to its entry: a third the size of a Map, and it grows in small steps. */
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
    this.remove(id);
    while (this.#ids.length < entry) this.#ids.push(undefined);
    const others = this.#ids[entry];
    if (others === undefined) this.#ids[entry] = id;
    else this.#ids[entry] = typeof others === "object" ? others.add(id) : new Set([others, id]);
    this.#entries.insert(hashId(id), entry);
    this.#size++;
  }

  remove(id: Id): boolean {
    const hash = hashId(id);
    const entry = this.#entries.find(hash, (candidate) => {
      const ids = this.#ids[candidate];
      return typeof ids === "object" ? ids.has(id) : ids === id;
    });
    if (entry === NONE) return false;
    const ids = this.#ids[entry];
    if (typeof ids === "object" && ids.size > 1) ids.delete(id);
    else this.#ids[entry] = undefined;
    this.#entries.remove(hash, entry);
    this.#size--;
    this.index.release(entry);
    return true;
  }

  match(event: unknown): Id[] {
    const { entries, count } = this.index.match(event);
    const found: Id[] = [];
    for (let i = 0; i < count; i++) {
      const ids = this.#ids[entries[i]!];
      if (typeof ids === "object") for (const id of ids) found.push(id);
      else if (ids !== undefined) found.push(ids);
    }
    return found;
  }
}

function hashId(id: FilterId): number {
  return typeof id === "number" && (id | 0) === id ? mix(0, id) : hashText(String(id));
}
