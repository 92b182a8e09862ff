/** An object's SQLite database: its schema version, and a table of named JSON values. */
export class Database {
  readonly sql: SqlStorage;
  readonly #storage: DurableObjectStorage;

  /** `migrations[n]` takes the schema from version n to n + 1. Released ones never change. */
  constructor(storage: DurableObjectStorage, migrations: readonly string[]) {
    this.sql = storage.sql;
    this.#storage = storage;
    this.transaction(() => {
      this.sql.exec(
        "CREATE TABLE IF NOT EXISTS state (name TEXT PRIMARY KEY, json TEXT NOT NULL) WITHOUT ROWID",
      );
      const version = this.read<number>("schema") ?? 0;
      if (version > migrations.length) {
        throw new Error(`Stored schema ${version} is newer than this release of Sluice`);
      }
      for (const migration of migrations.slice(version)) this.sql.exec(migration);
      if (version < migrations.length) this.write("schema", migrations.length);
    });
  }

  /** Asks without creating anything. */
  static exists({ sql }: DurableObjectStorage): boolean {
    return sql.exec("SELECT 1 FROM sqlite_master WHERE name = 'state'").toArray().length > 0;
  }

  read<T>(name: string): T | undefined {
    const [row] = this.sql.exec<{ json: string }>("SELECT json FROM state WHERE name = ?", name);
    return row && JSON.parse(row.json);
  }

  write(name: string, value: unknown): void {
    this.sql.exec("INSERT OR REPLACE INTO state VALUES (?, ?)", name, JSON.stringify(value));
  }

  delete(name: string): void {
    this.sql.exec("DELETE FROM state WHERE name = ?", name);
  }

  transaction<T>(work: () => T): T {
    return this.#storage.transactionSync(work);
  }
}
