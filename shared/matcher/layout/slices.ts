/**
 * A bit-sliced index for conjunctions that are selective only as a whole, such as five wide ranges.
 * Conjunctions on the same axes form a group. For each axis and each of its 32 coarse cells, the
 * group keeps a row with one bit per filter: PSTBloom's signature of a predicate space, made exact.
 * An event ANDs one row per axis, which tests 32 filters a word. Filters that start close together
 * on the first axis share blocks of rows, so an event skips most blocks.
 */
import { clamp } from "../flat/arrays.ts";
import { ByAttribute } from "../flat/by-attribute.ts";
import type { EntrySet } from "../flat/entry-set.ts";
import { NONE } from "../flat/hash-table.ts";
import type { EventValues } from "../store/event-values.ts";
import { axisOf, labelBit, maskOf, type PredicateRegion, tokenBit } from "./region.ts";

export const MAX_AXES = 6;
const CELL_BITS = 5;
const CELLS = 1 << CELL_BITS;
const CELLS_PER_BAND = 4;
const WIDEST_BLOCK_WORDS = 128;

interface Block {
  /** The number of words in a row. */
  readonly width: number;
  readonly rows: Int32Array;
  readonly entries: Int32Array;
  count: number;
  /** A mask of the first axis's cells that any filter in the block has. */
  firstAxisMask: number;
}

interface SliceGroup {
  readonly axes: readonly number[];
  readonly blocks: Block[];
  /**
   * The block being filled for each band of the first axis. A filter goes to the band where it
   * starts.
   */
  readonly openBlocks: Map<number, Block>;
}

export class Slices {
  readonly #groups = new Map<string, SliceGroup>();
  readonly #byFirstAttribute = new ByAttribute<SliceGroup[]>();
  readonly #rowNumbers = new Int32Array(MAX_AXES);

  /** `regions` are on attributes with one value, in order of axis. */
  add(entry: number, regions: readonly PredicateRegion[]): void {
    const firstAxisMask = maskOf(regions[0]!, CELL_BITS);
    const band = Math.floor(Math.clz32(firstAxisMask & -firstAxisMask) / CELLS_PER_BAND);
    const block = blockWithRoom(this.#groupFor(regions.map(axisOf)), band);
    block.firstAxisMask |= firstAxisMask;
    const column = block.count++;
    block.entries[column] = entry;
    for (const [i, region] of regions.entries()) {
      for (let mask = maskOf(region, CELL_BITS); mask !== 0; mask &= mask - 1) {
        const row = i * CELLS + 31 - Math.clz32(mask & -mask);
        block.rows[row * block.width + (column >> 5)]! |= 1 << column;
      }
    }
  }

  collect(values: EventValues, labels: Int32Array, candidates: EntrySet): void {
    if (this.#groups.size === 0) return;
    for (let i = 0; i < values.attributeCount; i++) {
      const groups = this.#byFirstAttribute.get(values.attributes[i]!);
      if (!groups) continue;
      for (const { axes, blocks } of groups) {
        if (!this.#chooseRows(axes, values, labels)) continue;
        const cell = 1 << this.#rowNumbers[0]!;
        for (const block of blocks) {
          if (block.firstAxisMask & cell) intersectRows(block, this.#rowNumbers, candidates);
        }
      }
    }
  }

  /** A group with fewer axes repeats its last row, so that one unrolled loop serves all. */
  #chooseRows(
    axes: readonly number[],
    { first, tokens }: EventValues,
    labels: Int32Array,
  ): boolean {
    for (const [i, axis] of axes.entries()) {
      const v = first[axis >> 1]!;
      if (v === 0 || (axis & 1 && labels[v] === NONE)) return false;
      const cell = axis & 1 ? labelBit(labels[v]!, CELL_BITS) : tokenBit(tokens[v]!, CELL_BITS);
      this.#rowNumbers.fill(i * CELLS + cell, i);
    }
    return true;
  }

  #groupFor(axes: readonly number[]): SliceGroup {
    const name = axes.join();
    let group = this.#groups.get(name);
    if (!group) {
      group = { axes, blocks: [], openBlocks: new Map() };
      this.#groups.set(name, group);
      const attribute = axes[0]! >> 1;
      const groups =
        this.#byFirstAttribute.get(attribute) ?? this.#byFirstAttribute.add(attribute, []);
      groups.push(group);
    }
    return group;
  }
}

function blockWithRoom({ axes, blocks, openBlocks }: SliceGroup, band: number): Block {
  const last = openBlocks.get(band);
  if (last && last.count < last.entries.length) return last;
  const width = clamp((last?.width ?? 0) * 2, 2, WIDEST_BLOCK_WORDS);
  const rows = new Int32Array(axes.length * CELLS * width);
  const block = { width, rows, entries: new Int32Array(width * 32), count: 0, firstAxisMask: 0 };
  blocks.push(block);
  openBlocks.set(band, block);
  return block;
}

function intersectRows(block: Block, rowNumbers: Int32Array, candidates: EntrySet): void {
  const { width, rows, entries } = block;
  const a = rowNumbers[0]! * width;
  const b = rowNumbers[1]! * width;
  const c = rowNumbers[2]! * width;
  const d = rowNumbers[3]! * width;
  const e = rowNumbers[4]! * width;
  const f = rowNumbers[5]! * width;
  for (let w = 0; w < width; w++) {
    let bits =
      rows[a + w]! & rows[b + w]! & rows[c + w]! & rows[d + w]! & rows[e + w]! & rows[f + w]!;
    for (; bits !== 0; bits &= bits - 1) {
      candidates.add(entries[(w << 5) + 31 - Math.clz32(bits & -bits)]!);
    }
  }
}
