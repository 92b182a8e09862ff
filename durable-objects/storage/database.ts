import { WriteRefused } from "../../shared/write-refused.ts";

type Row = Record<string, SqlStorageValue>;
type Value = SqlStorageValue | Uint8Array;

/** Frees space in a full database, and more at each attempt from 0. Returns whether it freed any. */
export type MakeRoom = (attempt: number) => boolean;

/**
 * An object's SQLite database: its schema version, its tables, and a table of named JSON values.
 *
 * Any write may throw `WriteRefused`. So a caller writes first and changes its memory afterwards,
 * which in a transaction means in `afterCommit`.
 */
export class Database {
  readonly #storage: DurableObjectStorage;
  #makeRoom: MakeRoom | undefined;
  /** Defined during a transaction. */
  #afterCommit: (() => void)[] | undefined;

  /** `migrations[n]` takes the schema from version n to n + 1. Released ones never change. */
  constructor(storage: DurableObjectStorage, migrations: readonly string[]) {
    this.#storage = storage;
    const version = Database.exists(storage) ? (this.read<number>("schema") ?? 0) : 0;
    if (version > migrations.length) {
      throw new Error(`Stored schema ${version} is newer than this release of Sluice`);
    }
    if (version === migrations.length) return;
    this.transaction(() => {
      this.execute(
        "CREATE TABLE IF NOT EXISTS state (name TEXT PRIMARY KEY, json TEXT NOT NULL) WITHOUT ROWID",
      );
      for (const migration of migrations.slice(version)) this.execute(migration);
      this.write("schema", migrations.length);
    });
  }

  /** Asks without creating anything. */
  static exists({ sql }: DurableObjectStorage): boolean {
    const query = "SELECT 1 FROM sqlite_master WHERE name = 'state' LIMIT 1";
    return sql.exec(query).toArray().length > 0;
  }

  /** From now on, a write that finds the database full is tried again after `makeRoom`. */
  whenFull(makeRoom: MakeRoom): void {
    this.#makeRoom = makeRoom;
  }

  query<T extends Row>(sql: string, ...values: Value[]): SqlStorageCursor<T> {
    return this.#storage.sql.exec<T>(sql, ...values);
  }

  /** Runs a statement that writes. */
  execute(sql: string, ...values: Value[]): void {
    this.#withRoom(() => {
      try {
        this.#storage.sql.exec(sql, ...values);
      } catch (error) {
        throw isDefect(error) ? error : new WriteRefused(error);
      }
    });
  }

  insert(table: string, values: readonly Value[]): void {
    this.execute(`INSERT INTO ${table} ${selecting(values)}`, ...values);
  }

  upsert(table: string, values: readonly Value[]): void {
    this.execute(`INSERT OR REPLACE INTO ${table} ${selecting(values)}`, ...values);
  }

  read<T>(name: string): T | undefined {
    const [row] = this.query<{ json: string }>("SELECT json FROM state WHERE name = ?", name);
    return row && JSON.parse(row.json);
  }

  write(name: string, value: unknown): void {
    this.upsert("state", [name, JSON.stringify(value)]);
  }

  delete(name: string): void {
    this.execute("DELETE FROM state WHERE name = ?", name);
  }

  /** `work` may run more than once, if the database is full. Inside a transaction, it joins that one. */
  transaction<T>(work: () => T): T {
    if (this.#afterCommit) return work();
    const { result, effects } = this.#withRoom(() => {
      const effects: (() => void)[] = [];
      this.#afterCommit = effects;
      try {
        return { result: this.#storage.transactionSync(work), effects };
      } finally {
        this.#afterCommit = undefined;
      }
    });
    for (const effect of effects) effect();
    return result;
  }

  /** Runs once the transaction has committed, or at once if there is none. */
  afterCommit(effect: () => void): void {
    if (this.#afterCommit) this.#afterCommit.push(effect);
    else effect();
  }

  #withRoom<T>(write: () => T): T {
    const makeRoom = this.#makeRoom;
    if (!makeRoom || this.#afterCommit) return write();
    // The writes that make room must not ask for room themselves.
    this.#makeRoom = undefined;
    try {
      for (let attempt = 0; ; attempt++) {
        try {
          return write();
        } catch (error) {
          if (!(error instanceof WriteRefused && error.isFull && makeRoom(attempt))) throw error;
        }
      }
    } finally {
      this.#makeRoom = makeRoom;
    }
  }
}

/**
 * When `INSERT ... VALUES` finds the database full, SQLite rolls back the runtime's own transaction,
 * which resets the object. With `SELECT`, it rolls back that statement alone.
 */
function selecting(values: readonly Value[]): string {
  return `SELECT ?${", ?".repeat(values.length - 1)}`;
}

/** These errors are the statement's own fault, so waiting would not help. */
function isDefect(error: unknown): boolean {
  return /SQLITE_(ERROR|CONSTRAINT|TOOBIG|MISMATCH|RANGE)/.test(String(error));
}
