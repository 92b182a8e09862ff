import type { FailureLog } from "../../../shared/log.ts";
import {
  BLANK_TABLE,
  CHARS_PER_STREAM,
  EVERYTHING,
  LEASE_MS,
  NOTHING,
  stampOf,
  type Table,
  type TableStamp,
  type TableVersions,
} from "../../../shared/routing/table.ts";
import type { Database } from "../../storage/database.ts";

/**
 * The most characters in one update. Tables sized for a smaller overlay can add up to more, and the
 * rest then accept every event.
 */
const UPDATE_CHARS = 2 * CHARS_PER_STREAM;

interface KnownTable extends Table {
  readonly stamp: TableStamp;
  readonly changedAt: number;
}

const BLANK: KnownTable = { ...BLANK_TABLE, stamp: stampOf(BLANK_TABLE), changedAt: 0 };

/** The table that each broker last registered. */
export class RoutingTables {
  readonly #db: Database;
  readonly #known = new Map<string, KnownTable>();

  constructor(db: Database, logFailure: FailureLog) {
    this.#db = db;
    type Row = { broker: string; version: number; entries: string; digest: number | null };
    for (const { broker, digest, ...table } of db.query<Row>("SELECT * FROM routes")) {
      const isDamaged = digest !== null && digest !== stampOf(table).digest;
      if (isDamaged) logFailure("Checking a routing table", "Its digest differs", { broker });
      // Getting every event loses nothing, and the sweep that follows repairs the table.
      this.#keep(broker, isDamaged ? { version: table.version, entries: EVERYTHING } : table);
    }
  }

  stampOf(broker: string): TableStamp {
    return this.#of(broker).stamp;
  }

  wantsNothing(broker: string): boolean {
    return this.#of(broker).entries === NOTHING;
  }

  /** How much longer a lease on an earlier table of the broker may run. */
  leaseMs(broker: string): number {
    return Math.max(0, this.#of(broker).changedAt + LEASE_MS - Date.now());
  }

  /** Ignores a table that a newer one has overtaken. */
  register(broker: string, { version, entries }: Table): void {
    if (version <= this.#of(broker).version) return;
    const { digest } = stampOf({ version, entries });
    this.#db.upsert("routes", [broker, version, entries, digest]);
    this.#keep(broker, { version, entries });
  }

  delete(broker: string): void {
    this.#db.execute("DELETE FROM routes WHERE broker = ?", broker);
    this.#db.afterCommit(() => this.#known.delete(broker));
  }

  /** The tables of these brokers that differ from the versions that the caller holds. */
  changes(brokers: readonly string[], held: TableVersions): Record<string, Table> {
    const tables: Record<string, Table> = {};
    let chars = 0;
    for (const broker of brokers) {
      const { version, entries } = this.#of(broker);
      if (held[broker] === version) continue;
      const fits = chars < UPDATE_CHARS || entries === NOTHING;
      chars += entries.length;
      tables[broker] = { version, entries: fits ? entries : EVERYTHING };
    }
    return tables;
  }

  #of(broker: string): KnownTable {
    return this.#known.get(broker) ?? BLANK;
  }

  /**
   * A table loaded from storage counts as just changed, since the time of its change is not stored.
   */
  #keep(broker: string, table: Table): void {
    this.#known.set(broker, { ...table, stamp: stampOf(table), changedAt: Date.now() });
  }
}
