/**
 * The distinct filters on one broker, and the routing table that covers them. A filter with a selective
 * equality is held in cells, and any other is covered by a text entry. docs/routing.md explains both.
 */

import { compileCanonical } from "../../../shared/filter/compile.ts";
import type { MatchLimit } from "../../../shared/filter/steps.ts";
import type { Filter } from "../../../shared/filter/tree.ts";
import { LIMITS } from "../../../shared/limits.ts";
import { CellTable } from "../../../shared/routing/cells/cell-table.ts";
import { isCellKey } from "../../../shared/routing/cells/shape.ts";
import type { FilterCounts } from "../../../shared/routing/filter-counts.ts";
import {
  BLANK_TABLE,
  changeOfEntries,
  NOTHING,
  stampOf,
  type Table,
  type TableCaps,
  type TableChange,
  type TableStamp,
  type TableUpdate,
  withoutCells,
} from "../../../shared/routing/table.ts";
import { CellFilters, type SavedCells, type StoredFilters } from "./cells/cell-filters.ts";
import type { PartitionEntry } from "./entry.ts";
import type { SavedTable } from "./text/saved-table.ts";
import { TextFilters } from "./text/text-filters.ts";

export type { PartitionEntry };

/** What a broker stores of its table. Its cells follow from its subscriptions, and are not stored. */
export interface SavedPartition {
  readonly text: SavedTable;
  /** The first release stored none. */
  readonly head: TableHead | undefined;
}

export interface TableHead {
  readonly stamp: TableStamp;
  readonly cells: SavedCells;
  /** The broker has had so many text filters that it prefers cells, even where they say less. */
  readonly isCrowded?: boolean;
}

/** Where a stored subscription's filter was held. */
export type FilterLocation = Pick<PartitionEntry<unknown>, "cellKeys" | "originalKey">;

type MoveHolder<Holder> = (
  holder: Holder,
  from: PartitionEntry<Holder>,
  to: PartitionEntry<Holder>,
) => void;

interface Dependencies {
  readonly stored: StoredFilters;
  caps(): TableCaps;
}

export class Partition<Holder> {
  readonly #caps: () => TableCaps;
  readonly #cells: CellFilters<Holder>;
  readonly #text: TextFilters<Holder>;
  #isCrowded: boolean;
  #isMoveDue: boolean;
  /** The key lists of older versions are declined. */
  #oldestTrusted: number;
  /** Filters have left their text entries since the last export. */
  #hasMoved = false;
  #savedText: SavedTable;
  #head: TableHead;
  /** If this is set, the next export is a whole table with a version above it. */
  #resendPast: number | undefined;

  /** Restore every filter that is not in a cell before any other call. */
  constructor({ stored, caps }: Dependencies, saved?: SavedPartition) {
    const { text = BLANK_TABLE, head } = saved ?? {};
    const stamp = head?.stamp ?? stampOf({ version: text.version, entries: text.entries });
    this.#caps = caps;
    this.#cells = new CellFilters(stored, stamp.version, head?.cells);
    this.#text = new TextFilters(text);
    this.#isCrowded = head?.isCrowded ?? false;
    this.#isMoveDue = saved !== undefined && head === undefined;
    this.#oldestTrusted = stamp.version;
    this.#savedText = text;
    this.#head = this.#headWith(stamp);
  }

  /** The last export. Its `text` stays the same object until the text entries change. */
  get saved(): SavedPartition & { readonly head: TableHead } {
    return { text: this.#savedText, head: this.#head };
  }

  /** The last export, as a release that knows no cells can take it. */
  get textOnlyTable(): Table {
    const { stamp, cells } = this.#head;
    return withoutCells(stamp.version, this.#savedText.entries, cells.shapes.inUse.length > 0);
  }

  get counts(): FilterCounts {
    const { hash = 0, bloom = 0, slices = 0, unindexed = 0 } = this.#text.filed ?? {};
    return {
      cells: this.#cells.size,
      text: this.#text.size,
      pstHash: hash,
      pstBloom: bloom,
      slices,
      unindexed,
    };
  }

  /** How many filters no value narrows down. Asking builds the index. */
  get scanned(): number {
    return this.#text.scanned;
  }

  /** Whether the last export misses a filter, is too large, or must be sent again. */
  get mustExport(): boolean {
    return this.#cells.mustWiden || this.#mustExportText;
  }

  /** A running count of the comparisons that matching has spent on filters which did not match. */
  get wastedSteps(): number {
    return this.#cells.wastedSteps + this.#text.wastedSteps;
  }

  /** Whether an export may give a usefully narrower table. */
  get canNarrow(): boolean {
    return (
      this.#cells.hasChanges ||
      this.#text.canNarrow ||
      this.#text.canUseLargerCap(this.#caps().chars)
    );
  }

  /**
   * Returns the filter's entry. The caller must give a new entry a holder, or `release` it. The table
   * leaves room round a `padded` filter, so that its numbers can move.
   */
  enter(canonical: string, filter: Filter, { padded = false } = {}): PartitionEntry<Holder> {
    const inCells = this.#text.has(canonical)
      ? undefined
      : this.#enterCells(canonical, filter, padded);
    if (inCells) return inCells;
    const entry = this.#text.enter(canonical, filter, { padded });
    this.#noteCrowding();
    return entry;
  }

  /**
   * Returns the entry of a stored subscription. The row of a closed receiver can outlast its cells, so
   * the table is not taken to cover that.
   */
  restore(
    canonical: string,
    { cellKeys, originalKey }: FilterLocation,
    isOpen = true,
  ): PartitionEntry<Holder> {
    return cellKeys
      ? this.#cells.restore(canonical, cellKeys, isOpen)
      : this.#text.restore(canonical, originalKey);
  }

  /** Whether text filters may now suit cells: the broker has become crowded, or has the first release's data. */
  get isMoveDue(): boolean {
    return this.#isMoveDue;
  }

  /**
   * Moves the text filters that cells take. `move` must take the holder from one entry to the other. An
   * export must follow, even if none has moved, so that the next wake does not try again.
   */
  moveToCells(move: MoveHolder<Holder>): void {
    this.#noteCrowding();
    this.#isMoveDue = false;
    const before = this.#text.size;
    this.#moveEach(move);
    // The first filters of a shape were tried before the others had shown it to be selective.
    if (this.#text.size < before) this.#moveEach(move);
    // The key lists of the versions so far name text entries that no longer lead to those filters.
    this.#text.advanceVersionPast(this.#head.stamp.version);
    this.#hasMoved = true;
  }

  /** Drops the entry if nothing holds it. The table stays as it is until the next export. */
  release(entry: PartitionEntry<Holder>): void {
    (entry.cellKeys ? this.#cells : this.#text).release(entry);
  }

  filterOf(entry: PartitionEntry<Holder>): Filter {
    return entry.cellKeys ? compileCanonical(entry.canonical) : this.#text.filterOf(entry);
  }

  match(event: unknown, limit?: MatchLimit<PartitionEntry<Holder>>): PartitionEntry<Holder>[] {
    const matched = this.#cells.match(event, undefined, limit);
    return this.#text.size === 0 ? matched : matched.concat(this.#text.match(event, limit));
  }

  /**
   * Returns the filters that an event matches, given all the keys that it matched in that version.
   * A filter whose `coveredSince` is later may be missing. Returns undefined if `match` is needed,
   * or is cheaper.
   */
  lookUp(
    version: number,
    keys: readonly number[],
    event: () => unknown,
    limit?: MatchLimit<PartitionEntry<Holder>>,
  ): PartitionEntry<Holder>[] | undefined {
    if (version < this.#oldestTrusted || version > this.#head.stamp.version) return undefined;
    // The versions after the one that last changed the text entries all have the same ones.
    const textVersion = Math.min(version, this.#savedText.version);
    const hasOnlyCells = keys.every(isCellKey);
    const textKeys = hasOnlyCells ? [] : keys.filter((key) => !isCellKey(key));
    const byText = this.#text.lookUp(textVersion, textKeys, event, limit);
    if (!byText || textKeys.length === keys.length) return byText;
    const byCells = this.#cells.match(event(), hasOnlyCells ? keys : keys.filter(isCellKey), limit);
    return byText.length === 0 ? byCells : byCells.concat(byText);
  }

  /** A version since which every export has covered the filter, or Infinity if the latest does not. */
  coveredSince(entry: PartitionEntry<Holder>): number {
    return (entry.cellKeys ? this.#cells : this.#text).coveredSince(entry);
  }

  /**
   * Call when a subscription switches to this filter. On a direct stream, a call that was routed for its
   * former filter can still arrive, with keys that lead to neither.
   */
  distrustKeysWithout(entry: PartitionEntry<Holder>): void {
    const since = Math.min(this.coveredSince(entry), this.#head.stamp.version + 1);
    this.#oldestTrusted = Math.max(this.#oldestTrusted, since);
  }

  /** Subscriptions have gone without being released, so the table may have cells that nothing holds. */
  noteLostFilters(): void {
    if (this.#cells.hasCells) this.resend();
  }

  /** Makes the next export a whole table, above this version too. Key lists are not trusted until then. */
  resend(version = 0): void {
    this.#resendPast = Math.max(version, this.#head.stamp.version, this.#resendPast ?? 0);
    this.#text.advanceVersionPast(this.#resendPast);
  }

  /** Makes the table cover every filter, and returns what has changed, if anything. */
  export(): TableUpdate | undefined {
    const base = this.#head.stamp;
    if (base.version === 0 && this.mustExport) this.resend();
    const version = (this.#resendPast ?? base.version) + 1;
    // A subscriber that waits for a cell does not wait for the narrowing of text entries too.
    const skipsText = this.#cells.mustWiden && !this.#mustExportText;
    const text = skipsText ? this.#savedText : this.#text.export(this.#caps().chars, version);
    const update =
      this.#resendPast === undefined ? this.#change(version, text) : this.#whole(version, text);
    if (!update) return undefined;
    this.#resendPast = undefined;
    this.#savedText = text;
    this.#hasMoved = false;
    this.#head = this.#headWith(stampOf(update));
    return update;
  }

  get #mustExportText(): boolean {
    const isTooLarge = this.#savedText.entries.length > this.#caps().chars;
    return this.#text.mustWiden || isTooLarge || this.#hasMoved || this.#resendPast !== undefined;
  }

  #enterCells(
    canonical: string,
    filter: Filter,
    isPadded: boolean,
  ): PartitionEntry<Holder> | undefined {
    const admission = { isPadded, maxBytes: this.#caps().cellBytes, mayBeLossy: this.#isCrowded };
    return this.#cells.enter(canonical, filter, admission);
  }

  #noteCrowding(): void {
    if (this.#isCrowded || this.#text.size <= LIMITS.textFiltersBeforeCrowding) return;
    this.#isCrowded = true;
    this.#isMoveDue = true;
  }

  #moveEach(move: MoveHolder<Holder>): void {
    for (const from of [...this.#text.all]) {
      const to = this.#enterCells(from.canonical, this.#text.filterOf(from), from.isPadded);
      if (!to) continue;
      for (const holder of [...from.holders]) move(holder, from, to);
      this.#text.release(from);
    }
  }

  #headWith(stamp: TableStamp): TableHead {
    if (!this.#cells.hasCells && this.#savedText.entries === NOTHING) this.#isCrowded = false;
    return { stamp, cells: this.#cells.save(), isCrowded: this.#isCrowded };
  }

  #whole(version: number, { entries }: SavedTable): Table {
    const table = new CellTable();
    table.change(this.#cells.takeAll(version), []);
    if (table.size === 0) return { version, entries };
    return { version, entries, shapes: this.#cells.save().shapes.inUse, cells: table.toBuffer() };
  }

  #change(version: number, text: SavedTable): TableChange | undefined {
    const { changed, dropped } = this.#cells.takeChanges(version);
    if (text === this.#savedText && changed.length + dropped.length === 0) return undefined;
    const before = this.#head.cells.shapes.inUse;
    const after = this.#cells.save().shapes.inUse;
    const parts = {
      ...changeOfEntries(this.#savedText.entries, text.entries),
      addedShapes: after.filter((shape) => !before.includes(shape)),
      droppedShapes: before.filter((shape) => !after.includes(shape)),
      changedCells: changed,
      droppedCells: dropped,
    };
    const nonEmpty = Object.entries(parts).filter(([, part]) => part.length > 0);
    return { base: this.#head.stamp, version, ...Object.fromEntries(nonEmpty) };
  }
}
