/**
 * PSTBloom files a conjunction under the cells of its one most selective predicate, and leaves the
 * rest to the guards. An event probes once per value and grid in use. It can file anything that has
 * a predicate, and is the best choice while its lists stay short.
 */
import { grown } from "../flat/arrays.ts";
import { mix } from "../flat/hash.ts";
import type { EventValues } from "../store/event-values.ts";
import type { Postings } from "./postings.ts";
import { fineCells, GRIDS_PER_ATTRIBUTE, type PredicateRegion } from "./region.ts";
import { NO_CELL, type Spaces } from "./spaces.ts";

export function cellKey(attribute: number, grid: number, cell: number): number {
  return mix(attribute * GRIDS_PER_ATTRIBUTE + grid, cell);
}

export class PstBloom {
  /** Each attribute has a bit here for each of its grids that has postings. */
  #gridsInUse = new Int32Array(0);
  readonly #postings: Postings;

  constructor(postings: Postings) {
    this.#postings = postings;
  }

  add(entry: number, access: PredicateRegion, others: readonly PredicateRegion[]): void {
    const { attribute } = access;
    const { grid, cells } = fineCells(access, others.length === 0);
    this.#gridsInUse = grown(this.#gridsInUse, attribute + 1);
    this.#gridsInUse[attribute]! |= 1 << grid;
    const keys = cells.map((cell) => cellKey(attribute, grid, cell));
    // Cells reach past the ends of a range, so a lone predicate is useful as its own guard.
    this.#postings.add(keys, entry, others.length === 0 ? [access] : others);
  }

  probe({ attributes, attributeCount, first }: EventValues, spaces: Spaces): void {
    for (let i = 0; i < attributeCount; i++) {
      const attribute = attributes[i]!;
      if (attribute >= this.#gridsInUse.length) continue;
      for (let grids = this.#gridsInUse[attribute]!; grids !== 0; grids &= grids - 1) {
        const grid = 31 - Math.clz32(grids & -grids);
        const next = spaces.chainFor(grid);
        for (let v = first[attribute]!; v !== 0; v = next[v]!) {
          const cell = spaces.cellOf(v, grid);
          if (cell !== NO_CELL) this.#postings.probe(cellKey(attribute, grid, cell));
        }
      }
    }
  }
}
