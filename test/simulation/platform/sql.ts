import { DatabaseSync, type SQLInputValue, type StatementSync } from "node:sqlite";
import { injected, isInjected } from "./faults.ts";

type Row = Record<string, unknown>;

interface Prepared {
  readonly statement: StatementSync;
  readonly isRead: boolean;
  /** The statements after the first. */
  readonly rest: string | undefined;
}

const PAGE_BYTES = 4096;
const MAX_PAGES = 2 ** 30;
const SQLITE_FULL = 13;
const MAX_BINDINGS = 100;
const MAX_VALUE_CHARS = 2_000_000;
const BLANK = /^(\s|;|--.*)*$/;
const READ = /^\s*SELECT\b/i;

/** An in-memory SQLite database behind the interface of `ctx.storage.sql`. */
export class Sql {
  readonly db = new DatabaseSync(":memory:");
  readonly #prepared = new Map<string, Prepared>();
  readonly #beforeWrite: () => void;
  #onFull: (() => void) | undefined;

  constructor(beforeWrite: () => void) {
    this.#beforeWrite = beforeWrite;
  }

  get tables(): string[] {
    const query =
      "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite_%'";
    return this.#run(query, []).map(({ name }) => String(name));
  }

  /** As in workerd, free pages do not count. */
  get databaseSize(): number {
    const query =
      "SELECT page_count - freelist_count AS pages FROM pragma_page_count, pragma_freelist_count";
    return Number(this.#run(query, [])[0]?.pages) * PAGE_BYTES;
  }

  /** The file may grow by this many pages, and no more. */
  limitGrowth(pages: number, onFull: () => void): void {
    const present = Number(this.db.prepare("PRAGMA page_count").get()?.page_count);
    this.db.exec(`PRAGMA max_page_count = ${Math.max(1, present + pages)}`);
    this.#onFull = onFull;
  }

  allowGrowth(): void {
    this.db.exec(`PRAGMA max_page_count = ${MAX_PAGES}`);
  }

  exec(query: string, ...bindings: unknown[]): Cursor {
    if (bindings.length > MAX_BINDINGS) throw new RangeError("Too many SQL bindings");
    try {
      return new Cursor(this.#run(query, bindings.map(toSqlite)));
    } catch (error) {
      if (isInjected(error)) throw error;
      if (Object(error).errcode === SQLITE_FULL) {
        this.#onFull?.();
        throw injected("database or disk is full: SQLITE_FULL");
      }
      throw new Error(`${(error as Error).message}: SQLITE_ERROR in ${query}`);
    }
  }

  /** Of several statements, the last one takes the bindings and gives the rows. */
  #run(query: string, bindings: SQLInputValue[]): Row[] {
    const { statement, isRead, rest } = this.#prepared.get(query) ?? this.#prepare(query);
    if (!isRead) this.#beforeWrite();
    if (rest === undefined) return statement.all(...bindings).map(fromSqlite);
    statement.run();
    return this.#run(rest, bindings);
  }

  #prepare(query: string): Prepared {
    // SQLite compiles a statement again for each value of a bare `LIMIT ?`.
    const text = query.replaceAll("LIMIT ?", "LIMIT +?");
    const statement = this.db.prepare(text);
    const rest = text.slice(statement.sourceSQL.length);
    const prepared = {
      statement,
      isRead: READ.test(query),
      rest: BLANK.test(rest) ? undefined : rest,
    };
    this.#prepared.set(query, prepared);
    return prepared;
  }
}

class Cursor {
  readonly #rows: ArrayIterator<Row>;

  constructor(rows: Row[]) {
    this.#rows = rows.values();
  }

  [Symbol.iterator](): Iterator<Row> {
    return this.#rows;
  }

  next(): IteratorResult<Row> {
    return this.#rows.next();
  }

  toArray(): Row[] {
    return [...this.#rows];
  }

  raw(): unknown[][] {
    return this.toArray().map(Object.values);
  }

  one(): Row {
    const rows = this.toArray();
    if (rows.length !== 1) throw new RangeError(`Expected one row, not ${rows.length}`);
    return rows[0]!;
  }
}

function toSqlite(value: unknown): SQLInputValue {
  if (typeof value === "string" && value.length > MAX_VALUE_CHARS) throw new Error("Too big");
  return value instanceof ArrayBuffer ? new Uint8Array(value) : ((value ?? null) as SQLInputValue);
}

function fromSqlite(row: Row): Row {
  for (const column in row) {
    const value = row[column];
    if (value instanceof Uint8Array) row[column] = value.slice().buffer;
  }
  return row;
}
