import type { TableVersions } from "../../shared/routing/calls.ts";
import { BLANK_TABLE, EVERYTHING, NOTHING, type Table } from "../../shared/routing/table.ts";
import type { Database } from "../storage/database.ts";

/** Once one update holds this much, the remaining brokers are said to want every event. */
const UPDATE_CHARS = 1024 * 1024;

/** The table that each broker last registered. Only versions are kept in memory. */
export class RoutingTable {
  readonly #sql: SqlStorage;
  readonly #known = new Map<string, { readonly version: number; readonly isEmpty: boolean }>();

  constructor({ sql }: Database) {
    this.#sql = sql;
    const rows = sql.exec<{ broker: string; version: number; empty: number }>(
      "SELECT broker, version, entries = ? AS empty FROM routes",
      NOTHING,
    );
    for (const { broker, version, empty } of rows) {
      this.#known.set(broker, { version, isEmpty: empty === 1 });
    }
  }

  versionOf(broker: string): number {
    return this.#known.get(broker)?.version ?? BLANK_TABLE.version;
  }

  wantsNothing(broker: string): boolean {
    return this.#known.get(broker)?.isEmpty ?? true;
  }

  /** Ignores a table that a newer one has overtaken. */
  register(broker: string, { version, entries }: Table): void {
    if (version <= this.versionOf(broker)) return;
    this.#sql.exec("INSERT OR REPLACE INTO routes VALUES (?, ?, ?)", broker, version, entries);
    this.#known.set(broker, { version, isEmpty: entries === NOTHING });
  }

  delete(broker: string): void {
    this.#sql.exec("DELETE FROM routes WHERE broker = ?", broker);
    this.#known.delete(broker);
  }

  /** The tables of these brokers that differ from the versions held. */
  changes(brokers: readonly string[], held: TableVersions): Record<string, Table> {
    const tables: Record<string, Table> = {};
    let chars = 0;
    for (const broker of brokers) {
      const version = this.versionOf(broker);
      if (held[broker] === version) continue;
      let entries = this.wantsNothing(broker) ? NOTHING : EVERYTHING;
      if (entries !== NOTHING && chars < UPDATE_CHARS) entries = this.#entriesOf(broker);
      chars += entries.length;
      tables[broker] = { version, entries };
    }
    return tables;
  }

  #entriesOf(broker: string): string {
    const query = "SELECT entries FROM routes WHERE broker = ?";
    return this.#sql.exec<{ entries: string }>(query, broker).one().entries;
  }
}
