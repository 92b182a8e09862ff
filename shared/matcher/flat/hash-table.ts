import { keep } from "./prefetch.ts";

const SHARD_BITS = 6;
const MAX_LOAD = 0.8;
const EMPTY = new Int32Array(2);

export const NONE = -1;

/**
 * Maps 32-bit hashes to whole numbers, 8 bytes a pair, by linear probing. A hash may have several
 * values. The table is split into shards that grow alone, so no insert rehashes more than a 64th.
 */
export class HashTable {
  /** Each shard holds pairs of hash and value + 1, so that zero means vacant. */
  readonly #shards: Int32Array[] = Array<Int32Array>(1 << SHARD_BITS).fill(EMPTY);
  readonly #counts = new Int32Array(1 << SHARD_BITS);

  /** The first value under the hash that `accept` takes, or NONE. */
  find(hash: number, accept?: (value: number) => boolean): number {
    const shard = this.#shards[shardOf(hash)]!;
    const mask = shard.length - 1;
    for (let at = (hash << 1) & mask; shard[at + 1] !== 0; at = (at + 2) & mask) {
      if (shard[at] === hash && (!accept || accept(shard[at + 1]! - 1))) return shard[at + 1]! - 1;
    }
    return NONE;
  }

  /** Replaces the first `count` hashes with the values found for them, and returns how many. */
  findAll(hashes: Int32Array, count: number): number {
    let loaded = 0;
    for (let i = 0; i < count; i++) {
      const shard = this.#shards[shardOf(hashes[i]!)]!;
      loaded ^= shard[(hashes[i]! << 1) & (shard.length - 1)]!;
    }
    keep(loaded);
    let found = 0;
    for (let i = 0; i < count; i++) {
      const value = this.find(hashes[i]!);
      if (value !== NONE) hashes[found++] = value;
    }
    return found;
  }

  insert(hash: number, value: number): void {
    const index = shardOf(hash);
    let shard = this.#shards[index]!;
    if (++this.#counts[index]! > (shard.length >> 1) * MAX_LOAD) {
      const old = shard;
      shard = this.#shards[index] = new Int32Array(Math.max(16, old.length * 2));
      for (let at = 0; at < old.length; at += 2) {
        if (old[at + 1] !== 0) place(shard, old[at]!, old[at + 1]!);
      }
    }
    place(shard, hash, value + 1);
  }

  /** The pair must be present. */
  replace(hash: number, value: number, replacement: number): void {
    const shard = this.#shards[shardOf(hash)]!;
    shard[locate(shard, hash, value) + 1] = replacement + 1;
  }

  /** The pair must be present. Later pairs shift back into the hole, so there are no tombstones. */
  remove(hash: number, value: number): void {
    const index = shardOf(hash);
    const shard = this.#shards[index]!;
    const mask = shard.length - 1;
    let hole = locate(shard, hash, value);
    for (let at = (hole + 2) & mask; shard[at + 1] !== 0; at = (at + 2) & mask) {
      const idealSlot = (shard[at]! << 1) & mask;
      if (((at - idealSlot) & mask) < ((at - hole) & mask)) continue;
      shard.copyWithin(hole, at, at + 2);
      hole = at;
    }
    shard[hole + 1] = 0;
    if (--this.#counts[index]! === 0) this.#shards[index] = EMPTY;
  }
}

function shardOf(hash: number): number {
  return hash >>> (32 - SHARD_BITS);
}

function place(shard: Int32Array, hash: number, stored: number): void {
  const mask = shard.length - 1;
  let at = (hash << 1) & mask;
  while (shard[at + 1] !== 0) at = (at + 2) & mask;
  shard[at] = hash;
  shard[at + 1] = stored;
}

function locate(shard: Int32Array, hash: number, value: number): number {
  const mask = shard.length - 1;
  for (let at = (hash << 1) & mask; shard[at + 1] !== 0; at = (at + 2) & mask) {
    if (shard[at] === hash && shard[at + 1] === value + 1) return at;
  }
  throw new Error("The hash table has no such pair");
}
