import { grown } from "../flat/arrays.ts";

/** Where a layout can file a conjunction. Every event tests those that are `unindexed`. */
const STRUCTURES = ["hash", "bloom", "slices", "unindexed"] as const;

export type Structure = (typeof STRUCTURES)[number];

/** A set of structures is a mask of these bits. */
export function bitOf(structure: Structure): number {
  return 1 << STRUCTURES.indexOf(structure);
}

/**
 * Counts the entries that each structure holds. It outlives layouts, so an entry that is moving from
 * one layout to the next is counted once.
 */
export class StructureCounts {
  #masks = new Uint8Array(0);
  readonly #entriesByMask = new Int32Array(1 << STRUCTURES.length);

  get counts(): Record<Structure, number> {
    const count = (structure: Structure): number =>
      this.#entriesByMask.reduce((sum, n, mask) => (mask & bitOf(structure) ? sum + n : sum), 0);
    return {
      hash: count("hash"),
      bloom: count("bloom"),
      slices: count("slices"),
      unindexed: count("unindexed"),
    };
  }

  /** Notes the structures that now hold the entry. The mask is 0 once it is removed. */
  set(entry: number, mask: number): void {
    this.#masks = grown(this.#masks, entry + 1);
    const before = this.#masks[entry]!;
    if (before !== 0) this.#entriesByMask[before]!--;
    if (mask !== 0) this.#entriesByMask[mask]!++;
    this.#masks[entry] = mask;
  }
}
