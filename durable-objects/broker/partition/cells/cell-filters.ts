/**
 * The filters of one broker that are held in cells. An event's values name its cells, so finding its
 * filters needs no index, and a broker that wakes loads and compiles only the cells that it uses.
 */
import { compileCanonical } from "../../../../shared/filter/compile.ts";
import type { MatchLimit } from "../../../../shared/filter/steps.ts";
import type { Filter } from "../../../../shared/filter/tree.ts";
import { isSameJson } from "../../../../shared/json.ts";
import {
  BOUNDED_CELL_BYTES,
  type CellRecord,
  PLAIN_CELL_BYTES,
} from "../../../../shared/routing/cells/cell-table.ts";
import type { Shape } from "../../../../shared/routing/cells/shape.ts";
import type { PartitionEntry } from "../entry.ts";
import { Cell } from "./cell.ts";
import { CellExporter } from "./cell-exporter.ts";
import { isLossy, keysOf, type Placement, placementsOf } from "./placements.ts";
import { Remainders } from "./remainders.ts";
import { type SavedShapes, Shapes } from "./shapes.ts";
import type { CellFilter, Term, TermVisitor } from "./terms.ts";

/** A filter's share of the broker's memory pays for one cell. Sets may add this many for all together. */
const MAX_EXTRA_CELLS = 16_384;

/** How the filters that are still in storage get here. Each call restores those that it finds. */
export interface StoredFilters {
  readonly isAllLoaded: boolean;
  loadCell(key: number): void;
  loadAll(): void;
}

export interface SavedCells {
  readonly shapes: SavedShapes;
  /** What the cells take in the table. */
  readonly bytes: number;
}

export interface Admission {
  readonly isPadded: boolean;
  /** The most that the cells may take in the table. */
  readonly maxBytes: number;
  /** Whether a filter may have cells that say less than it does. */
  readonly mayBeLossy: boolean;
}

type HeldFilter<Holder> = CellFilter & PartitionEntry<Holder>;

export class CellFilters<Holder> {
  /** A running count of the terms that were tried in vain. */
  wastedSteps = 0;
  readonly #stored: StoredFilters;
  readonly #filters = new Map<string, HeldFilter<Holder>>();
  readonly #cells = new Map<number, Cell>();
  readonly #exporter = new CellExporter();
  readonly #remainders = new Remainders();
  readonly #shapes: Shapes;
  readonly #restoredVersion: number;
  #bytes: number;
  #uncompiled = 0;
  /** Counts the events that have been matched, so that work is done once for each. */
  #serial = 0;

  constructor(stored: StoredFilters, version: number, saved?: SavedCells) {
    this.#stored = stored;
    this.#restoredVersion = version;
    this.#shapes = new Shapes(saved?.shapes);
    this.#bytes = saved?.bytes ?? 0;
  }

  /** The number of filters in memory. */
  get size(): number {
    return this.#filters.size;
  }

  get hasCells(): boolean {
    return this.#shapes.size > 0;
  }

  get mustWiden(): boolean {
    return this.#exporter.mustWiden;
  }

  get hasChanges(): boolean {
    return this.#exporter.hasChanges;
  }

  /** Returns the filter's entry, or undefined if no cells suit it. */
  enter(
    canonical: string,
    filter: Filter,
    { isPadded, maxBytes, mayBeLossy }: Admission,
  ): PartitionEntry<Holder> | undefined {
    for (const placements of this.#filters.has(canonical) ? [] : placementsOf(filter)) {
      const keys = keysOf(placements);
      for (const key of keys) this.#open(key);
      if (this.#filters.has(canonical)) break;
      const isAccepted = this.#accepts(placements, maxBytes);
      if (!mayBeLossy && placements.some(isLossy)) break;
      if (!isAccepted) continue;
      const added = this.#create(canonical, keys);
      for (const { shape, cells } of placements) {
        for (const { key } of cells) if (!this.#cells.has(key)) this.#addCell(key, bytesOf(shape));
      }
      this.#exporter.noteAdded(added, this.#attach(added, placements));
      break;
    }
    const entry = this.#filters.get(canonical);
    if (entry) entry.isPadded ||= isPadded;
    return entry;
  }

  /** Returns the entry of a stored filter. Unless it `isCovered`, the table may or may not have its cells. */
  restore(canonical: string, keys: readonly number[], isCovered: boolean): PartitionEntry<Holder> {
    const known = this.#filters.get(canonical);
    if (known) return known;
    const filter = this.#create(canonical, keys);
    filter.since = this.#restoredVersion;
    this.#uncompiled++;
    for (const key of keys) {
      const cell = this.#cells.get(key) ?? this.#addCell(key, 0);
      if (isCovered) {
        cell.isExported = true;
        cell.since = Math.min(cell.since, this.#restoredVersion);
      } else this.#exporter.noteUncovered(filter, cell);
      if (cell.uncompiled) cell.uncompiled.push(filter);
      else cell.uncompiled = [filter];
    }
    return filter;
  }

  /** Drops the entry if nothing holds it. */
  release(entry: PartitionEntry<Holder>): void {
    const filter = this.#filters.get(entry.canonical);
    if (filter !== entry || filter.holders.size > 0) return;
    for (const key of filter.cellKeys) this.#open(key);
    // Loading its cells may have found other holders.
    if (filter.holders.size > 0) return;
    this.#filters.delete(filter.canonical);
    filter.isRemoved = true;
    for (const term of filter.terms ?? []) {
      if (term.remainder) this.#remainders.release(term.remainder);
      for (const key of term.cellKeys) {
        const cell = this.#cells.get(key) as Cell;
        cell.remove(term);
        this.#exporter.noteRemoved(filter, cell);
      }
    }
  }

  coveredSince(entry: PartitionEntry<Holder>): number {
    return (entry as HeldFilter<Holder>).since;
  }

  /** The filters that the event matches: in the cells with these keys, or else in all that it is in. */
  match(
    event: unknown,
    keys: Iterable<number> | undefined,
    limit?: MatchLimit<PartitionEntry<Holder>>,
  ): PartitionEntry<Holder>[] {
    const serial = ++this.#serial;
    const matched: CellFilter[] = [];
    let undecided: Set<CellFilter> | undefined;
    const visit: TermVisitor = (filter, remainder) => {
      const holds = !remainder || remainder.holds(event, serial, limit?.budget);
      if (holds === undefined) undecided = (undecided ?? new Set()).add(filter);
      if (!holds) {
        this.wastedSteps++;
        return;
      }
      if (filter.matchedEvent === serial) return;
      filter.matchedEvent = serial;
      matched.push(filter);
    };
    for (const key of keys ?? this.#keysOf(event, serial)) {
      const cell = this.#open(key);
      const values = cell?.shape?.read(event, serial);
      if (cell && values?.isIn(cell.values)) cell.scan(values.least, values.greatest, visit);
    }
    for (const filter of undecided ?? []) {
      if (filter.matchedEvent !== serial) limit?.onUndecided(filter as HeldFilter<Holder>);
    }
    return matched as HeldFilter<Holder>[];
  }

  /** What has changed since the last export. If anything has, the caller must export it as this version. */
  takeChanges(version: number): { changed: CellRecord[]; dropped: number[] } {
    for (const { key } of this.#exporter.touched) this.#open(key);
    const { changed, emptied } = this.#exporter.take(version);
    for (const { key, shape } of emptied) {
      this.#cells.delete(key);
      if (!shape) continue;
      shape.cells--;
      this.#bytes = Math.max(0, this.#bytes - bytesOf(shape.shape));
    }
    if (this.#stored.isAllLoaded && this.#uncompiled === 0) this.#shapes.dropUnused();
    return {
      changed,
      dropped: emptied.map(({ key }) => key),
    };
  }

  /** Loads and compiles every filter, and returns all cells for a whole table. */
  takeAll(version: number): CellRecord[] {
    this.#stored.loadAll();
    this.#bytes = 0;
    for (const cell of this.#cells.values()) {
      this.#open(cell.key);
      this.#exporter.forgetExportOf(cell);
      if (cell.shape) this.#bytes += bytesOf(cell.shape.shape);
    }
    return this.takeChanges(version).changed;
  }

  save(): SavedCells {
    return { shapes: this.#shapes.save(), bytes: this.#bytes };
  }

  /** The cell with all of its filters loaded and compiled, if there is one. */
  #open(key: number): Cell | undefined {
    this.#stored.loadCell(key);
    const cell = this.#cells.get(key);
    if (!cell?.uncompiled) return cell;
    for (const filter of cell.uncompiled) if (!filter.terms) this.#compile(filter);
    cell.uncompiled = undefined;
    return cell;
  }

  #compile(filter: CellFilter): void {
    for (const placements of placementsOf(compileCanonical(filter.canonical))) {
      if (!isSameJson(keysOf(placements), filter.cellKeys)) continue;
      this.#attach(filter, placements);
      this.#uncompiled--;
      return;
    }
    throw new Error("A stored filter does not belong in its stored cells");
  }

  #keysOf(event: unknown, serial: number): Iterable<number> {
    let all: number[] = [];
    for (const shape of this.#shapes.all) {
      const values = shape.read(event, serial);
      const keys = values ? values.keys() : [];
      if (!keys) {
        this.#stored.loadAll();
        return this.#cells.keys();
      }
      all = all.concat(keys);
    }
    return all;
  }

  #accepts(placements: readonly Placement[], maxBytes: number): boolean {
    let isSuitable = this.#shapes.hasRoomFor(placements.map(({ shape }) => shape));
    const claimed = new Map<number, string>();
    let addedBytes = 0;
    for (const placement of placements) {
      const { shape, cells, low, high, rest } = placement;
      const term = { low, high, remainder: rest && this.#remainders.find(rest) };
      for (const { key, values } of cells) {
        const cell = this.#cells.get(key);
        const isSelective = this.#shapes.survey(shape, key);
        // Two cells with one key cannot both be held, so the later one's filters become text entries.
        const identity = identityOf(shape, values);
        const holder = cell?.shape ? identityOf(cell.shape.shape, cell.values) : claimed.get(key);
        claimed.set(key, identity);
        if (!cell) addedBytes += bytesOf(shape);
        isSuitable &&= (holder ?? identity) === identity && (isSelective || !isLossy(placement));
        isSuitable &&= cell?.hasRoomFor(term) ?? true;
      }
    }
    if (!isSuitable || addedBytes === 0) return isSuitable;
    const hasMemory = claimed.size === 1 || this.#cells.size < this.#filters.size + MAX_EXTRA_CELLS;
    return hasMemory && this.#bytes + addedBytes <= maxBytes;
  }

  #create(canonical: string, cellKeys: readonly number[]): HeldFilter<Holder> {
    const filter: HeldFilter<Holder> = {
      matchedEvent: 0,
      soleHolder: undefined,
      canonical,
      cellKeys,
      holders: new Set(),
      originalKey: 0,
      terms: undefined,
      since: 0,
      isPadded: false,
      isRemoved: false,
    };
    this.#filters.set(canonical, filter);
    return filter;
  }

  #addCell(key: number, bytes: number): Cell {
    const cell = new Cell(key);
    this.#cells.set(key, cell);
    this.#bytes += bytes;
    return cell;
  }

  /** Gives the filter its terms, and puts each into its cells. */
  #attach(filter: CellFilter, placements: readonly Placement[]): [Cell, Term][] {
    const joined: [Cell, Term][] = [];
    filter.terms = placements.map(({ shape, cells, low, high, rest }) => {
      const cellKeys = placements.length === 1 ? filter.cellKeys : cells.map(({ key }) => key);
      const term = { filter, cellKeys, low, high, remainder: rest && this.#remainders.hold(rest) };
      for (const { key, values } of cells) {
        const cell = this.#cells.get(key) as Cell;
        if (!cell.shape) {
          cell.shape = this.#shapes.use(shape);
          cell.shape.cells++;
          cell.values = values;
        }
        cell.add(term);
        joined.push([cell, term]);
      }
      return term;
    });
    return joined;
  }
}

function bytesOf({ range }: Shape): number {
  return range ? BOUNDED_CELL_BYTES : PLAIN_CELL_BYTES;
}

function identityOf(shape: Shape, values: readonly unknown[]): string {
  return shape.text + JSON.stringify(values);
}
