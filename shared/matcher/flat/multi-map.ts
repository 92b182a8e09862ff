/** Sets of values by small number. Most hold one value, which then needs no Set. */
export class MultiMap<Value extends string | number> {
  readonly #slots: (Value | Set<Value> | undefined)[] = [];

  has(key: number, value: Value): boolean {
    const slot = this.#slots[key];
    return typeof slot === "object" ? slot.has(value) : slot === value;
  }

  /** Returns whether the value is new. */
  add(key: number, value: Value): boolean {
    if (this.has(key, value)) return false;
    // An array with holes would turn into a dictionary.
    while (this.#slots.length < key) this.#slots.push(undefined);
    const slot = this.#slots[key];
    if (slot === undefined) this.#slots[key] = value;
    else this.#slots[key] = typeof slot === "object" ? slot.add(value) : new Set([slot, value]);
    return true;
  }

  /** Returns whether the value was there. */
  delete(key: number, value: Value): boolean {
    if (!this.has(key, value)) return false;
    const slot = this.#slots[key];
    if (typeof slot === "object" && slot.size > 1) slot.delete(value);
    else this.#slots[key] = undefined;
    return true;
  }

  /** Appends the key's values to a list. */
  collect(key: number, list: Value[]): void {
    const slot = key < this.#slots.length ? this.#slots[key] : undefined;
    if (typeof slot === "object") for (const value of slot) list.push(value);
    else if (slot !== undefined) list.push(slot);
  }
}
