import { hashText } from "../../../shared/matcher/flat/hash.ts";
import { HashTable } from "../../../shared/matcher/flat/hash-table.ts";
import type { Database } from "../../storage/database.ts";
import type { Receipt } from "./log.ts";

/** Keys are hashes, so their first characters tell nearly all of them apart. This is a stored format. */
const PREFIX_CHARS = 6;

type PackRow = { id: number; time: number; prefixes: string };

/**
 * Receipts in storage, many to a row. Memory holds only an index from a key's hash to its row, which is
 * read when the first key is looked up. A thousand keys a second make it 16 MiB.
 */
export class ReceiptPacks {
  readonly #db: Database;
  #index: HashTable | undefined;

  constructor(db: Database) {
    this.#db = db;
  }

  /** The last seq of the newest receipt, or 0. */
  get through(): number {
    const query = "SELECT last FROM receipt_packs ORDER BY id DESC LIMIT 1";
    const [newest] = this.#db.query<{ last: number }>(query);
    return newest?.last ?? 0;
  }

  /** The key's receipt, if it is from after that time. */
  find(key: string, after: number): Receipt | undefined {
    this.#index ??= this.#readIndex();
    let found: Receipt | undefined;
    this.#index.find(hashText(prefixOf(key)), (id) => {
      found = this.#read(id).find((receipt) => receipt.key === key && receipt.time > after);
      return found !== undefined;
    });
    return found;
  }

  /** Stores receipts, oldest first, that are newer than all before. Call it outside any transaction. */
  add(receipts: readonly Receipt[]): void {
    const newest = receipts.at(-1);
    if (!newest) return;
    const prefixes = receipts.map(({ key }) => prefixOf(key)).join("");
    const row = [null, newest.last, newest.time, prefixes, JSON.stringify(receipts)];
    this.#db.insert("receipt_packs", row);
    const { id } = this.#db.query<{ id: number }>("SELECT max(id) AS id FROM receipt_packs").one();
    for (const hash of hashesOf(prefixes)) this.#index?.insert(hash, id);
  }

  /** Deletes the rows that have no receipt from after that time. */
  purge(time: number): void {
    const expired: PackRow[] = [];
    for (const row of this.#rows()) {
      if (row.time > time) break;
      expired.push(row);
    }
    const newest = expired.at(-1);
    if (!newest) return;
    this.#db.execute("DELETE FROM receipt_packs WHERE id <= ?", newest.id);
    if (!this.#index) return;
    for (const { id, prefixes } of expired) {
      for (const hash of hashesOf(prefixes)) this.#index.remove(hash, id);
    }
  }

  clear(): void {
    this.#db.execute("DELETE FROM receipt_packs");
    this.#index = undefined;
  }

  #rows(): Iterable<PackRow> {
    return this.#db.query<PackRow>("SELECT id, time, prefixes FROM receipt_packs ORDER BY id");
  }

  #read(id: number): Receipt[] {
    const query = "SELECT receipts FROM receipt_packs WHERE id = ?";
    return JSON.parse(this.#db.query<{ receipts: string }>(query, id).one().receipts);
  }

  #readIndex(): HashTable {
    const index = new HashTable();
    for (const { id, prefixes } of this.#rows()) {
      for (const hash of hashesOf(prefixes)) index.insert(hash, id);
    }
    return index;
  }
}

function prefixOf(key: string): string {
  return key.slice(0, PREFIX_CHARS).padEnd(PREFIX_CHARS);
}

function* hashesOf(prefixes: string): Generator<number> {
  for (let at = 0; at < prefixes.length; at += PREFIX_CHARS) {
    yield hashText(prefixes.slice(at, at + PREFIX_CHARS));
  }
}
