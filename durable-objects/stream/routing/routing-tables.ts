import type { FailureLog } from "../../../shared/log.ts";
import {
  BLANK_TABLE,
  CHARS_PER_STREAM,
  EVERYTHING,
  isChange,
  isSameStamp,
  LEASE_MS,
  NOTHING,
  type RoutingUpdate,
  stampOf,
  type Table,
  type TableChange,
  type TableChanges,
  type TableStamp,
  type TableUpdate,
  type TableVersions,
  withoutCells,
} from "../../../shared/routing/table.ts";
import { TableCopy } from "../../../shared/routing/table-copy.ts";
import type { Database } from "../../storage/database.ts";
import { KnownTable } from "./known-table.ts";
import { TableRows } from "./table-rows.ts";

/** The most in one answer to a Worker. Tables that were sized for a smaller overlay can add up to more. */
const UPDATE_CHARS = 2 * CHARS_PER_STREAM;
const UPDATE_CELL_BYTES = 8 * 1024 * 1024;
/** The most changes that go with the answer to an append. */
const CHANGE_CHARS_PER_APPEND = 32 * 1024;
/** A table is written whole once its stored changes come to this much. */
const UNMERGED_CHARS = 16 * 1024;

/** The table that each broker last registered. */
export class RoutingTables {
  readonly #db: Database;
  readonly #rows: TableRows;
  readonly #known = new Map<string, KnownTable>();
  readonly #blank = Object.assign(new KnownTable(BLANK_TABLE), { changedAt: 0 });

  constructor(db: Database, logFailure: FailureLog) {
    this.#db = db;
    this.#rows = new TableRows(db);
    for (const { broker, version, stored } of this.#rows.all()) {
      if (!stored) logFailure("Checking a routing table", "Its digest differs", { broker });
      // Getting every event loses nothing, and the sweep that follows has the table repaired.
      const known = new KnownTable(
        stored?.table ?? { version, entries: EVERYTHING },
        stored?.stamp,
      );
      for (const change of stored?.changes ?? []) known.apply(change);
      known.unmerged = stored?.changes.map((change) => JSON.stringify(change)) ?? [];
      this.#known.set(broker, known);
    }
  }

  of(broker: string): KnownTable {
    return this.#known.get(broker) ?? this.#blank;
  }

  stampOf(broker: string): TableStamp {
    return this.of(broker).stamp;
  }

  wantsNothing(broker: string): boolean {
    return this.of(broker).copy.wantsNothing;
  }

  /** How much longer a lease on an earlier table of the broker may run. */
  leaseMs(broker: string): number {
    return Math.max(0, this.of(broker).changedAt + LEASE_MS - Date.now());
  }

  /** Ignores a table that a newer one has overtaken, and a change to any table but the one held. */
  register(broker: string, update: TableUpdate): void {
    const known = this.#known.get(broker);
    if (isChange(update)) {
      if (known && isSameStamp(update.base, known.stamp)) this.#change(broker, known, update);
    } else if (update.version > this.stampOf(broker).version) {
      const replacement = new KnownTable(update);
      this.#rows.writeTable(broker, update, replacement.stamp);
      this.#known.set(broker, replacement);
    }
  }

  delete(broker: string): void {
    this.#rows.delete(broker);
    this.#db.afterCommit(() => this.#known.delete(broker));
  }

  /** The changes that bring these tables up to date, as far as they are known and few. */
  fewChanges(brokers: readonly string[], held: TableVersions): TableChanges {
    const all: Record<string, readonly TableChange[]> = {};
    let chars = 0;
    for (const broker of brokers) {
      const since = this.of(broker).changesSince(held[broker]);
      if (!since || chars + since.chars > CHANGE_CHARS_PER_APPEND) continue;
      chars += since.chars;
      all[broker] = since.changes;
    }
    return all;
  }

  /** What a Worker that holds these versions lacks. */
  updateFor(brokers: readonly string[], held: TableVersions): Omit<RoutingUpdate, "overlay"> {
    const tables: Record<string, Table> = {};
    const changes: Record<string, readonly TableChange[]> = {};
    const withheld: Record<string, number> = {};
    let chars = 0;
    let cellBytes = 0;
    for (const broker of this.stale(brokers, held)) {
      const known = this.of(broker);
      const since = known.changesSince(held[broker]);
      const isFull = chars >= UPDATE_CHARS || cellBytes >= UPDATE_CELL_BYTES;
      if (isFull && !known.copy.wantsNothing) withheld[broker] = known.stamp.version;
      else if (since) {
        changes[broker] = since.changes;
        chars += since.chars;
      } else {
        const table = known.copy.toTable();
        tables[broker] = table;
        chars += table.entries.length;
        cellBytes += table.cells?.byteLength ?? 0;
      }
    }
    return { tables, changes, withheld };
  }

  /** The same for a Worker of the first release, which takes only whole tables of text. */
  textTablesFor(brokers: readonly string[], held: TableVersions): Record<string, Table> {
    const tables: Record<string, Table> = {};
    let chars = 0;
    for (const broker of this.stale(brokers, held)) {
      const { version, entriesJson, cells } = this.of(broker).copy;
      const fits = chars < UPDATE_CHARS || entriesJson === NOTHING;
      chars += entriesJson.length;
      tables[broker] = withoutCells(version, fits ? entriesJson : EVERYTHING, cells.size > 0);
    }
    return tables;
  }

  /** The brokers whose tables differ from the versions that a Worker holds. */
  stale(brokers: readonly string[], held: TableVersions): string[] {
    return brokers.filter((broker) => held[broker] !== this.stampOf(broker).version);
  }

  #change(broker: string, known: KnownTable, change: TableChange): void {
    const unmerged = [...known.unmerged, JSON.stringify(change)];
    const fits = unmerged.reduce((sum, json) => sum + json.length, 0) <= UNMERGED_CHARS;
    if (fits) this.#rows.writeChanges(broker, unmerged, stampOf(change));
    else {
      // The write may be refused, so it is made from a copy.
      const next = new TableCopy(known.copy.toTable());
      next.apply(change);
      this.#rows.writeTable(broker, next.toTable(), stampOf(change));
    }
    known.apply(change);
    known.unmerged = fits ? unmerged : [];
  }
}
