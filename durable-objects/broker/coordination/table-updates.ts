import { isChange, type TableStamp, type TableUpdate } from "../../../shared/routing/table.ts";
import type { Database } from "../../storage/database.ts";
import type { Partition, SavedPartition } from "../partition/partition.ts";

const TEXT_KEY = "table";
const HEAD_KEY = "table-head";
/** If the Stream stays out of reach for longer, it gets a whole table afterwards. */
const MAX_UNACKNOWLEDGED = 64;

export function readSavedPartition(db: Pick<Database, "read">): SavedPartition | undefined {
  const text = db.read<SavedPartition["text"]>(TEXT_KEY);
  return text && { text, head: db.read(HEAD_KEY) };
}

/**
 * The exports of a broker's table that the Stream is not known to have. Each is saved before it is sent,
 * so that no restart can reuse its version.
 */
export class TableUpdates {
  /** The stamp of the newest export that is saved. */
  stamp: TableStamp;
  readonly #db: Pick<Database, "write" | "transaction">;
  readonly #partition: Pick<Partition<unknown>, "export" | "saved">;
  #savedText: SavedPartition["text"];
  #updates: TableUpdate[] = [];

  constructor(
    db: Pick<Database, "write" | "transaction">,
    partition: Pick<Partition<unknown>, "export" | "saved">,
  ) {
    this.#db = db;
    this.#partition = partition;
    this.stamp = partition.saved.head.stamp;
    this.#savedText = partition.saved.text;
  }

  /** The partition has moved on to an export whose write was refused, and counts its filters as covered. */
  get isBehind(): boolean {
    return this.#partition.saved.head.stamp !== this.stamp;
  }

  get toSend(): TableUpdate[] {
    return this.#updates.filter(({ version }) => version <= this.stamp.version);
  }

  /** @throws {WriteRefused} and then saves the export with the next one. */
  export(): void {
    const update = this.#partition.export();
    if (update && isChange(update))
      this.#updates = [...this.#updates, update].slice(-MAX_UNACKNOWLEDGED);
    else if (update) this.#updates = [update];
    if (!this.isBehind) return;
    const { text, head } = this.#partition.saved;
    this.#db.transaction(() => {
      if (text !== this.#savedText) this.#db.write(TEXT_KEY, text);
      this.#db.write(HEAD_KEY, head);
    });
    this.#savedText = text;
    this.stamp = head.stamp;
  }

  acknowledge(version: number): void {
    this.#updates = this.#updates.filter((update) => update.version > version);
  }
}
