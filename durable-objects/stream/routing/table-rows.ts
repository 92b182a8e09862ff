import {
  isSameStamp,
  stampOf,
  type Table,
  type TableChange,
  type TableStamp,
} from "../../../shared/routing/table.ts";
import type { Database } from "../../storage/database.ts";

/** A table as it was last written whole, with its stamp then, and the changes since. */
export interface StoredTable {
  readonly table: Table;
  readonly stamp: TableStamp;
  readonly changes: readonly TableChange[];
}

type Row = {
  broker: string;
  version: number;
  entries: string;
  /** The digest of the row's own contents. It is null in the oldest rows. */
  digest: number | null;
  /** The digest of the table's stamp, which differs if the table has come about by changes. */
  stamp: number | null;
  shapes: string | null;
  cells: ArrayBuffer | null;
  changes: string | null;
  /** The stamp after the last change. */
  last_version: number | null;
  last_digest: number | null;
};

/** Each broker's table in two rows: a large one that is seldom written, and a small one of changes. */
export class TableRows {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  /** A table that fails its own digest comes as undefined. */
  *all(): Generator<{ broker: string; version: number; stored: StoredTable | undefined }> {
    const query = "SELECT * FROM routes LEFT JOIN route_changes USING (broker)";
    for (const row of this.#db.query<Row>(query)) {
      yield {
        broker: row.broker,
        version: row.last_version ?? row.version,
        stored: readIfSound(row),
      };
    }
  }

  writeTable(broker: string, table: Table, stamp: TableStamp): void {
    const { version, entries, shapes, cells = null } = table;
    const digests = [stampOf(table).digest, stamp.digest];
    this.#db.transaction(() => {
      this.#db.execute("DELETE FROM route_changes WHERE broker = ?", broker);
      this.#db.upsert("routes", [
        broker,
        version,
        entries,
        ...digests,
        JSON.stringify(shapes) ?? null,
        cells,
      ]);
    });
  }

  /** Replaces the list of changes. `json` has them all, and `stamp` is that of the last. */
  writeChanges(broker: string, json: readonly string[], stamp: TableStamp): void {
    this.#db.upsert("route_changes", [broker, stamp.version, stamp.digest, `[${json.join(",")}]`]);
  }

  delete(broker: string): void {
    this.#db.execute("DELETE FROM route_changes WHERE broker = ?", broker);
    this.#db.execute("DELETE FROM routes WHERE broker = ?", broker);
  }
}

function readIfSound(row: Row): StoredTable | undefined {
  try {
    const { version, entries, shapes, cells } = row;
    const table: Table = {
      version,
      entries,
      ...(cells && { shapes: JSON.parse(shapes ?? ""), cells }),
    };
    const { digest } = stampOf(table);
    const stamp = { version, digest: row.stamp ?? digest };
    const changes: TableChange[] = JSON.parse(row.changes ?? "[]");
    let last = stamp;
    for (const change of changes) {
      if (!isSameStamp(change.base, last)) return undefined;
      last = stampOf(change);
    }
    const isSound =
      (row.digest ?? digest) === digest && (row.last_digest ?? last.digest) === last.digest;
    return isSound ? { table, stamp, changes } : undefined;
  } catch {
    // Damage can leave text that is not JSON, or a buffer of the wrong length.
    return undefined;
  }
}
