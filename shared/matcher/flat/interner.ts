/** Gives each distinct key a small number for as long as something holds it. */
export class Interner<Key> {
  readonly #ids = new Map<Key, number>();
  readonly #keys: (Key | undefined)[] = [];
  readonly #holders: number[] = [];
  readonly #vacant: number[] = [];

  get size(): number {
    return this.#ids.size;
  }

  find(key: Key): number | undefined {
    return this.#ids.get(key);
  }

  keyOf(id: number): Key {
    return this.#keys[id]!;
  }

  acquire(key: Key): number {
    let id = this.#ids.get(key);
    if (id === undefined) {
      id = this.#vacant.pop() ?? this.#keys.length;
      this.#ids.set(key, id);
      this.#keys[id] = key;
      this.#holders[id] = 0;
    }
    this.#holders[id]!++;
    return id;
  }

  /** Returns whether the key's last holder has now released it. */
  release(id: number): boolean {
    if (--this.#holders[id]! > 0) return false;
    this.#ids.delete(this.#keys[id]!);
    this.#keys[id] = undefined;
    this.#vacant.push(id);
    return true;
  }
}
