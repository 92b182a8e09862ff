import { type BrokerCounters, NO_BROKER_COUNTS } from "../../rpc/reports.ts";
import type { Database } from "../../storage/database.ts";
import type { WriteQueue } from "../../storage/write-queue.ts";

/** Well inside the ten idle seconds after which a broker hibernates. */
const SAVE_AFTER_MS = 1000;

/**
 * The broker's cursor and counters. A delivery writes no row: it starts a timer, and the timer keeps
 * the broker from hibernating until it has saved. Any other loss of memory also closes the sockets,
 * so a socket never meets a cursor that is behind what it was sent.
 */
export class BrokerCursor {
  readonly counters: BrokerCounters;
  readonly #writes: WriteQueue;
  readonly #write: () => void;
  #seq: number;
  #timer: number | undefined;
  #isStopped = false;

  constructor(db: Database, writes: WriteQueue, saveAlongside: (cursor: number) => void) {
    const saved = db.read<{ cursor: number; counters: Partial<BrokerCounters> }>("progress");
    this.#writes = writes;
    this.#write = () => {
      db.write("progress", { cursor: this.#seq, counters: this.counters });
      saveAlongside(this.#seq);
    };
    this.#seq = saved?.cursor ?? 0;
    this.counters = { ...NO_BROKER_COUNTS, ...saved?.counters };
  }

  /** Every event up to this seq has been sent to the live subscriptions that want it. */
  get seq(): number {
    return this.#seq;
  }

  advanceTo(seq: number): void {
    if (seq <= this.#seq) return;
    this.#seq = seq;
    this.saveSoon();
  }

  saveSoon(): void {
    if (!this.#isStopped) this.#timer ??= setTimeout(() => this.save(), SAVE_AFTER_MS);
  }

  save(): void {
    if (this.#timer === undefined) return;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#writes.add(this.#write);
  }

  /** The storage is about to be deleted. */
  stop(): void {
    clearTimeout(this.#timer ?? null);
    this.#timer = undefined;
    this.#isStopped = true;
  }
}
