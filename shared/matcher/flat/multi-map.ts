import { grown } from "./arrays.ts";

/**
 * Maps small numbers to sets of values. Most keys have one value, which is stored without a Set. A
 * bit marks the Sets, since `typeof` would load the value, and miss the cache once per match.
 */
export class MultiMap<Value extends string | number> {
  readonly #slots: (Value | Set<Value> | undefined)[] = [];
  #isSet = new Int32Array(0);

  has(key: number, value: Value): boolean {
    const slot = this.#slots[key];
    return typeof slot === "object" ? slot.has(value) : slot === value;
  }

  /** Returns whether the value is new. */
  add(key: number, value: Value): boolean {
    // An array with holes would turn into a dictionary.
    while (this.#slots.length <= key) this.#slots.push(undefined);
    this.#isSet = grown(this.#isSet, (key >> 5) + 1);
    if (this.has(key, value)) return false;
    const slot = this.#slots[key];
    if (slot === undefined) this.#slots[key] = value;
    else {
      this.#slots[key] = typeof slot === "object" ? slot.add(value) : new Set([slot, value]);
      this.#isSet[key >> 5]! |= 1 << key;
    }
    return true;
  }

  /** Returns whether the value was there. */
  delete(key: number, value: Value): boolean {
    if (!this.has(key, value)) return false;
    const slot = this.#slots[key];
    if (typeof slot === "object" && slot.size > 1) slot.delete(value);
    else {
      this.#slots[key] = undefined;
      this.#isSet[key >> 5]! &= ~(1 << key);
    }
    return true;
  }

  /** Appends the key's values to a list. */
  collect(key: number, list: Value[]): void {
    if (key >= this.#slots.length) return;
    const slot = this.#slots[key];
    if (this.#isSet[key >> 5]! & (1 << key)) for (const one of slot as Set<Value>) list.push(one);
    else if (slot !== undefined) list.push(slot as Value);
  }
}
