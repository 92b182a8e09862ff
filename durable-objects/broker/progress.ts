import type { Database } from "../storage/database.ts";

/** Well inside the ten idle seconds after which a broker hibernates. */
const SAVE_AFTER_MS = 1000;

export interface BrokerCounters {
  delivered: number;
  wastedCalls: number;
  keyLookups: number;
  contentMatches: number;
}

/**
 * The broker's cursor and counters. A delivery writes no row: it starts a timer, and the timer keeps
 * the broker from hibernating until it has saved. Any other loss of memory also closes the sockets,
 * so a socket never meets a cursor that is behind what it was sent.
 */
export class Progress {
  readonly counters: BrokerCounters;
  readonly #db: Database;
  #cursor: number;
  #timer: number | undefined;

  constructor(db: Database) {
    const saved = db.read<{ cursor: number; counters: BrokerCounters }>("progress");
    this.#db = db;
    this.#cursor = saved?.cursor ?? 0;
    this.counters = saved?.counters ?? {
      delivered: 0,
      wastedCalls: 0,
      keyLookups: 0,
      contentMatches: 0,
    };
  }

  /** Every event up to this seq has been sent to the sockets that want it. */
  get cursor(): number {
    return this.#cursor;
  }

  advanceTo(seq: number): void {
    if (seq <= this.#cursor) return;
    this.#cursor = seq;
    this.#timer ??= setTimeout(() => this.save(), SAVE_AFTER_MS);
  }

  save(): void {
    if (this.#timer === undefined) return;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#db.write("progress", { cursor: this.#cursor, counters: this.counters });
  }
}
