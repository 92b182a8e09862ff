/**
 * A FIFO queue. Neither `shift` on a long array nor reading the first item of a Set with many
 * deletions is O(1).
 */
export class Queue<T> {
  #items: (T | undefined)[] = [];
  #head = 0;

  get size(): number {
    return this.#items.length - this.#head;
  }

  get first(): T | undefined {
    return this.#items[this.#head];
  }

  get all(): T[] {
    return this.#items.slice(this.#head) as T[];
  }

  push(item: T): void {
    this.#items.push(item);
  }

  shift(): void {
    this.#items[this.#head++] = undefined;
    if (this.#head > this.size) this.keep(() => true);
  }

  keep(isWanted: (item: T) => boolean): void {
    this.#items = this.all.filter(isWanted);
    this.#head = 0;
  }
}

const NONE: ReadonlySet<never> = new Set();

/** A map from keys to sets, which drops empty sets. Nothing is stored under an undefined key. */
export class Buckets<T> {
  readonly #sets = new Map<string | undefined, Set<T>>();

  get(key: string | undefined): ReadonlySet<T> {
    return this.#sets.get(key) ?? NONE;
  }

  add(key: string | undefined, item: T): void {
    if (key !== undefined) this.#sets.set(key, (this.#sets.get(key) ?? new Set<T>()).add(item));
  }

  delete(key: string | undefined, item: T): void {
    const set = this.#sets.get(key);
    if (set?.delete(item) && set.size === 0) this.#sets.delete(key);
  }
}
