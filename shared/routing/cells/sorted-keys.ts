import { KEY_BITS } from "./shape.ts";

/** Until there have been this many searches, making the directory would cost more than it saves. */
const SEARCHES_BEFORE_DIRECTORY = 256;

/**
 * Finds keys in a sorted array. Keys are spread evenly, so once the array is in steady use, a directory by
 * their leading bits narrows a search down to two or so.
 */
export class SortedKeys {
  readonly #keys: Int32Array;
  readonly #shift: number;
  #searches = 0;
  /** For each value of the leading bits, where the keys that have it begin. */
  #directory: Int32Array | undefined;

  constructor(keys: Int32Array) {
    this.#keys = keys;
    const leadingBits = Math.max(0, 30 - Math.clz32(keys.length));
    this.#shift = KEY_BITS - leadingBits;
  }

  /** Returns -1 if the key is absent. */
  indexOf(key: number): number {
    const keys = this.#keys;
    const directory = this.#directory ?? this.#makeDirectoryIfDue();
    const bucket = this.#bucketOf(key);
    let low = directory ? (directory[bucket] as number) : 0;
    let count = (directory ? (directory[bucket + 1] as number) : keys.length) - low;
    if (count === 0) return -1;
    // Arithmetic stands in for a branch that could not be predicted.
    while (count > 1) {
      const half = count >> 1;
      low += half * +((keys[low + half] as number) <= key);
      count -= half;
    }
    return keys[low] === key ? low : -1;
  }

  #bucketOf(key: number): number {
    return (key + (1 << KEY_BITS)) >> this.#shift;
  }

  #makeDirectoryIfDue(): Int32Array | undefined {
    if (++this.#searches < SEARCHES_BEFORE_DIRECTORY) return undefined;
    const keys = this.#keys;
    const directory = new Int32Array(this.#bucketOf(-1) + 2);
    let at = 0;
    for (let bucket = 0; bucket < directory.length; bucket++) {
      while (at < keys.length && this.#bucketOf(keys[at] as number) < bucket) at++;
      directory[bucket] = at;
    }
    this.#directory = directory;
    return directory;
  }
}
