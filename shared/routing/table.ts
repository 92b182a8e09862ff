/**
 * One broker's part of the routing table, which covers all of its subscriptions: cells for the filters
 * that have an equality, and text entries for the rest.
 */

import { hashText, mix } from "../matcher/flat/hash.ts";
import type { Overlay } from "../overlay/overlay.ts";
import { DEFAULT_SETTINGS } from "../protocol/settings.ts";
import type { CellRecord } from "./cells/cell-table.ts";

/** All of a stream's text entries share this many characters, since a Worker must compile them. */
export const CHARS_PER_STREAM = 1024 * 1024;
/** All of its cells share this many bytes, since the Stream and each Worker hold them. */
const CELL_BYTES_PER_STREAM = 16 * 1024 * 1024;
/** With its text entries, a broker's table must fit one row. */
const CELL_BYTES_PER_BROKER = 1024 * 1024;

/** How long a Worker may route a direct stream by the tables that it asked for. */
export const LEASE_MS = 1000;

export interface Table {
  /** The version rises with every change. */
  readonly version: number;
  /** JSON: a list of `[key, canonical filter]`, or `null` for every event. */
  readonly entries: string;
  /** The texts of the cells' shapes, and a `CellTable`. A table with no cells has neither. */
  readonly shapes?: readonly string[];
  readonly cells?: ArrayBuffer;
}

/** What turns one version of a table into the next. A part that has not changed is left out. */
export interface TableChange {
  readonly base: TableStamp;
  readonly version: number;
  /** Replaces all text entries, when the table starts or stops asking for every event. */
  readonly entries?: string;
  readonly addedEntries?: readonly { readonly key: number; readonly canonical: string }[];
  readonly droppedEntries?: readonly number[];
  readonly addedShapes?: readonly string[];
  readonly droppedShapes?: readonly string[];
  readonly changedCells?: readonly CellRecord[];
  readonly droppedCells?: readonly number[];
}

export type TableUpdate = Table | TableChange;

/** The changes that bring each broker's table up to date, in order, by broker id. */
export type TableChanges = Readonly<Record<string, readonly TableChange[]>>;

/** The most that a broker's table may hold. */
export interface TableCaps {
  readonly chars: number;
  readonly cellBytes: number;
}

/** The version of each broker's table, by broker id. */
export type TableVersions = Readonly<Record<string, number>>;

/** What a Worker learns from the Stream. */
export interface RoutingUpdate {
  readonly overlay: Overlay;
  /** The tables that the Worker lacks, and that no changes can give it, by broker id. */
  readonly tables: Readonly<Record<string, Table>>;
  readonly changes?: TableChanges;
  /** The tables that did not fit this answer. The Worker's copies of them are too old to use. */
  readonly withheld?: TableVersions;
}

/** A stamp is enough to tell whether two copies of a table are the same. */
export interface TableStamp {
  readonly version: number;
  readonly digest: number;
}

export const EVERYTHING = "null";
export const NOTHING = "[]";
export const BLANK_TABLE: Table = { version: 0, entries: NOTHING };

export function tableCaps(brokers: number, tableChars = DEFAULT_SETTINGS.tableChars): TableCaps {
  return {
    chars: Math.min(Math.floor(CHARS_PER_STREAM / brokers), tableChars),
    cellBytes: Math.min(Math.floor(CELL_BYTES_PER_STREAM / brokers), CELL_BYTES_PER_BROKER),
  };
}

export const isChange = (update: TableUpdate): update is TableChange => "base" in update;

/** A change names the stamp of its base, so its own stamp stands for the whole table too. */
export function stampOf(update: TableUpdate): TableStamp {
  const { version } = update;
  if (isChange(update)) return { version, digest: hashText(JSON.stringify(update)) };
  const { entries, shapes = [], cells = new ArrayBuffer(0) } = update;
  const ofText = hashText(`${version} ${entries}${shapes.join("")}`);
  return { version, digest: new Int32Array(cells).reduce(mix, ofText) };
}

/** A table that covers this one, for a release that knows no cells. */
export function withoutCells(version: number, entries: string, hasCells: boolean): Table {
  return { version, entries: hasCells ? EVERYTHING : entries };
}

export function isSameStamp(a: TableStamp, b: TableStamp): boolean {
  return a.version === b.version && a.digest === b.digest;
}

/** Returns undefined if the broker wants every event. */
export function readEntries(entries: string): Map<number, string> | undefined {
  return entries === EVERYTHING ? undefined : new Map(JSON.parse(entries));
}

/** The part of a change that turns one list of text entries into another. */
export function changeOfEntries(
  before: string,
  after: string,
): Pick<TableChange, "entries" | "addedEntries" | "droppedEntries"> {
  if (before === after) return {};
  const [old, current] = [readEntries(before), readEntries(after)];
  if (!old || !current) return { entries: after };
  return {
    addedEntries: [...current]
      .filter(([key]) => !old.has(key))
      .map(([key, canonical]) => ({ key, canonical })),
    droppedEntries: [...old.keys()].filter((key) => !current.has(key)),
  };
}
