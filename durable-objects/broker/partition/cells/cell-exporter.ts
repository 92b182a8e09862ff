import {
  ALL_NUMBERS,
  type Bounds,
  holdsBounds,
  holdsInterval,
} from "../../../../shared/routing/cells/bounds.ts";
import type { CellRecord } from "../../../../shared/routing/cells/cell-table.ts";
import type { Cell } from "./cell.ts";
import type { CellFilter, Term } from "./terms.ts";

export interface CellChanges {
  readonly changed: CellRecord[];
  /** The cells that have lost their last filter. */
  readonly emptied: Cell[];
}

/**
 * Tracks how the cells differ from the last export. A change replaces a cell whatever it was before, so
 * the broker keeps no copy of its table, and needs only the filters of the cells that change.
 */
export class CellExporter {
  /** The cells that may have to be exported again. */
  readonly #touched = new Set<Cell>();
  readonly #uncovered = new Set<CellFilter>();

  get touched(): Iterable<Cell> {
    return this.#touched;
  }

  get mustWiden(): boolean {
    return this.#uncovered.size > 0;
  }

  get hasChanges(): boolean {
    return this.#touched.size > 0;
  }

  /** A new filter has joined these cells, each with one of its terms. */
  noteAdded(filter: CellFilter, joined: readonly (readonly [Cell, Term])[]): void {
    filter.since = 0;
    for (const [cell, term] of joined) {
      if (covers(cell, term)) filter.since = Math.max(filter.since, cell.since);
      else this.noteUncovered(filter, cell);
    }
  }

  noteUncovered(filter: CellFilter, cell: Cell): void {
    filter.since = Number.POSITIVE_INFINITY;
    this.#touched.add(cell);
    this.#uncovered.add(filter);
  }

  noteRemoved(filter: CellFilter, cell: Cell): void {
    this.#uncovered.delete(filter);
    if (cell.size === 0 || cell.shape?.shape.range) this.#touched.add(cell);
  }

  /** Has the next export give the cell, even if it has not changed. */
  forgetExportOf(cell: Cell): void {
    cell.isExported = false;
    cell.exportedBounds = undefined;
    this.#touched.add(cell);
  }

  /** If anything is returned for the table, the caller must export it as this version. */
  take(version: number): CellChanges {
    const changes: CellChanges = { changed: [], emptied: [] };
    for (const cell of this.#touched) {
      const record = cell.size > 0 && exportCell(cell, version);
      if (record) changes.changed.push(record);
      else if (cell.size === 0) changes.emptied.push(cell);
    }
    for (const filter of this.#uncovered) filter.since = version;
    this.#touched.clear();
    this.#uncovered.clear();
    return changes;
  }
}

function covers({ isExported, exportedBounds, shape }: Cell, { low, high }: Term): boolean {
  if (!shape?.shape.range) return isExported;
  return exportedBounds !== undefined && holdsInterval(exportedBounds, low, high);
}

/** Returns undefined if the table has the cell as it is. */
function exportCell(cell: Cell, version: number): CellRecord | undefined {
  const hasRange = cell.shape?.shape.range !== undefined;
  const before = hasRange ? cell.exportedBounds : cell.isExported ? ALL_NUMBERS : undefined;
  // Padding stays while a filter that may move is inside it.
  if (before && cell.isPadded && cell.isWithin(before)) return undefined;
  const bounds: Bounds = hasRange ? cell.bounds() : ALL_NUMBERS;
  if (before && before[0] === bounds[0] && before[1] === bounds[1]) return undefined;
  if (!before || !holdsBounds(before, bounds)) cell.since = version;
  cell.isExported = true;
  if (!hasRange) return { key: cell.key };
  cell.exportedBounds = bounds;
  return { key: cell.key, low: bounds[0], high: bounds[1] };
}
