/** One broker's part of the routing table: filters that cover all of its subscriptions. */

import { hashText } from "../matcher/flat/hash.ts";
import type { Overlay } from "../overlay/overlay.ts";
import { DEFAULT_SETTINGS } from "../protocol/settings.ts";

/**
 * All of a stream's tables share this many characters, so that a cold Worker fetches and indexes
 * them quickly.
 */
export const CHARS_PER_STREAM = 1024 * 1024;

/** How long a Worker may route a direct stream by the tables that it asked for. */
export const LEASE_MS = 1000;

export interface Table {
  /** The version rises with every change. */
  readonly version: number;
  /** JSON: a list of `[key, canonical filter]`, or `null` for every event. */
  readonly entries: string;
}

/** The version of each broker's table, by broker id. */
export type TableVersions = Readonly<Record<string, number>>;

/** What a Worker learns from the Stream. */
export interface RoutingUpdate {
  readonly overlay: Overlay;
  /** Only the tables that the Worker does not have, by broker id. */
  readonly tables: Readonly<Record<string, Table>>;
}

/** A stamp is enough to tell whether two copies of a table are the same. */
export interface TableStamp {
  readonly version: number;
  readonly digest: number;
}

export const EVERYTHING = "null";
export const NOTHING = "[]";
export const BLANK_TABLE: Table = { version: 0, entries: NOTHING };

/** The size that a broker merges its table down to. */
export function tableCap(brokers: number, tableChars = DEFAULT_SETTINGS.tableChars): number {
  return Math.min(Math.floor(CHARS_PER_STREAM / brokers), tableChars);
}

export function stampOf({ version, entries }: Table): TableStamp {
  return { version, digest: hashText(`${version} ${entries}`) };
}

export function isSameStamp(a: TableStamp, b: TableStamp): boolean {
  return a.version === b.version && a.digest === b.digest;
}

/** Returns undefined if the broker wants every event. */
export function readEntries(entries: string): Map<number, string> | undefined {
  return entries === EVERYTHING ? undefined : new Map(JSON.parse(entries));
}
