import { LIMITS } from "../../../shared/limits.ts";
import type { AppendRequest, AppendResult, SeqRange } from "../../rpc/stream-rpc.ts";
import type { Database } from "../../storage/database.ts";
import type { Log } from "./log.ts";

const PURGE_EVERY_MS = 60_000;
/** A Worker's last retry comes within seconds. */
const CALLS_KEPT_MS = 30_000;
const MAX_CALLS = 30_000;

/**
 * Recognises a batch that is stored already. A publisher's key has a row of its own, which outlives
 * trimming. A Worker's own retry needs none: the id of its call is in the batch's row.
 */
export class Receipts {
  readonly #db: Database;
  readonly #log: Log;
  /** The batches stored by recent calls, by call id, oldest first. */
  readonly #calls = new Map<number, SeqRange & { readonly time: number }>();
  readonly #wokeAt: number;
  readonly #trimmedBeforeWaking: number;
  #purgedAt = Number.NEGATIVE_INFINITY;

  constructor(db: Database, log: Log) {
    this.#db = db;
    this.#log = log;
    this.#wokeAt = Date.now();
    this.#trimmedBeforeWaking = log.trimmedTime;
    type Row = { call: number | null; first: number; last: number; time: number };
    const query = "SELECT call, first, last, time FROM log ORDER BY last DESC LIMIT ?";
    const recent: Row[] = [];
    for (const row of db.query<Row>(query, MAX_CALLS)) {
      if (row.time < this.#wokeAt - CALLS_KEPT_MS) break;
      recent.push(row);
    }
    for (const { call, first, last, time } of recent.reverse()) {
      if (call === null) continue;
      this.#calls.set(call, { first: this.#calls.get(call)?.first ?? first, last, time });
    }
  }

  /** Returns the answer to an append that must not be stored, or undefined if it may be. */
  find({ call, isRetry, sentAt, idempotency }: AppendRequest): AppendResult | undefined {
    const known = call === undefined ? undefined : this.#calls.get(call);
    if (known) return { outcome: "repeated", first: known.first, last: known.last };
    if (!idempotency) {
      // A first try can also be stored already, if it comes twice or after its own retry.
      const earliest = isRetry ? Date.now() - CALLS_KEPT_MS : (sentAt ?? Number.POSITIVE_INFINITY);
      return this.#trimmedBeforeWaking >= earliest ? { outcome: "unknown" } : undefined;
    }
    const [receipt] = this.#db.query<{ digest: string; first: number; last: number }>(
      "SELECT digest, first, last FROM receipts WHERE key = ?",
      idempotency.key,
    );
    if (!receipt) return undefined;
    const { digest, ...span } = receipt;
    return digest === idempotency.digest
      ? { outcome: "duplicate", ...span }
      : { outcome: "conflict" };
  }

  /** Call in the transaction that stores the batch. */
  keepKey({ idempotency }: AppendRequest, { first, last }: SeqRange): void {
    if (!idempotency) return;
    const { key, digest } = idempotency;
    this.#db.insert("receipts", [key, digest, first, last, this.#log.now()]);
  }

  /** Call once the batch is stored. */
  keepCall({ call }: AppendRequest, stored: SeqRange & { time: number }): void {
    if (call !== undefined) this.#calls.set(call, stored);
  }

  /** Forgets the calls and idempotency keys that have expired. */
  purge(): void {
    const now = Date.now();
    for (const [call, { time }] of this.#calls) {
      if (time >= now - CALLS_KEPT_MS && this.#calls.size <= MAX_CALLS) break;
      this.#calls.delete(call);
    }
    // A scan now and then is cheaper than an index on time, which doubles the rows written.
    if (now - this.#purgedAt >= PURGE_EVERY_MS) {
      this.#db.execute("DELETE FROM receipts WHERE time <= ?", now - LIMITS.idempotencyKeyMs);
      this.#purgedAt = now;
    }
  }

  /** The time by which all the remaining keys will have expired. */
  get nextPurge(): number | undefined {
    const [remaining] = this.#db.query("SELECT 1 FROM receipts LIMIT 1");
    return remaining && Date.now() + LIMITS.idempotencyKeyMs;
  }

  clear(): void {
    this.#db.execute("DELETE FROM receipts");
  }
}
