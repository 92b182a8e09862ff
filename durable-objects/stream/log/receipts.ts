import { LIMITS } from "../../../shared/limits.ts";
import type { AppendRequest, AppendResult, SeqRange } from "../../rpc/stream-rpc.ts";
import type { Database } from "../../storage/database.ts";
import type { Log, Receipt } from "./log.ts";
import { ReceiptPacks } from "./receipt-packs.ts";

const RECEIPTS_PER_PACK = 256;
/** A Worker's last retry comes within seconds. */
const CALLS_KEPT_MS = 30_000;
const MAX_CALLS = 30_000;

/**
 * Recognises a batch that is stored already, by the id of the Worker's call or by the publisher's key.
 * Both are in the batch's row, so neither costs a row of its own.
 *
 * A key must outlive trimming. So the newest receipts are also saved with the ledger, which happens
 * before any row is trimmed, and once there are enough of them they go into a pack.
 */
export class Receipts {
  readonly #db: Database;
  readonly #packs: ReceiptPacks;
  /** The receipts that are in no pack, by key, oldest first. */
  readonly #unpacked = new Map<string, Receipt>();
  /** The batches stored by recent calls, by call id, oldest first. */
  readonly #calls = new Map<number, SeqRange & { readonly time: number }>();
  readonly #wokeAt: number;
  readonly #trimmedBeforeWaking: number;

  /** `newest` has every receipt that is in no pack, oldest first, and may have some that are. */
  constructor(db: Database, log: Log, newest: readonly Receipt[]) {
    this.#db = db;
    this.#packs = new ReceiptPacks(db);
    const packed = this.#packs.through;
    for (const receipt of newest) if (receipt.last > packed) this.#remember(receipt);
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
    const receipt = this.#receiptOf(idempotency.key);
    if (!receipt) return undefined;
    const { digest, first, last } = receipt;
    return digest === idempotency.digest
      ? { outcome: "duplicate", first, last }
      : { outcome: "conflict" };
  }

  /** What must be saved before the log is trimmed. */
  get unpacked(): Receipt[] {
    return [...this.#unpacked.values()];
  }

  /** Call before a batch is stored, so that a refused write fails the append with nothing done. */
  packIfDue(): void {
    if (this.#unpacked.size < RECEIPTS_PER_PACK) return;
    this.#packs.add(this.unpacked);
    this.#unpacked.clear();
  }

  /** Call once the batch is stored. */
  keep({ call, idempotency }: AppendRequest, stored: SeqRange & { time: number }): void {
    if (call !== undefined) this.#calls.set(call, stored);
    if (idempotency) this.#remember({ ...idempotency, ...stored });
  }

  /** Forgets the calls and idempotency keys that have expired. */
  purge(): void {
    const now = Date.now();
    for (const [call, { time }] of this.#calls) {
      if (time >= now - CALLS_KEPT_MS && this.#calls.size <= MAX_CALLS) break;
      this.#calls.delete(call);
    }
    const expired = now - LIMITS.idempotencyKeyMs;
    for (const [key, { time }] of this.#unpacked) {
      if (time > expired) break;
      this.#unpacked.delete(key);
    }
    this.#packs.purge(expired);
  }

  /** The time by which all the remaining keys will have expired. */
  get nextPurge(): number | undefined {
    const hasKeys = this.#unpacked.size > 0 || this.#packs.through > 0;
    return hasKeys ? Date.now() + LIMITS.idempotencyKeyMs : undefined;
  }

  clear(): void {
    this.#packs.clear();
    this.#db.afterCommit(() => this.#unpacked.clear());
  }

  #receiptOf(key: string): Receipt | undefined {
    const expired = Date.now() - LIMITS.idempotencyKeyMs;
    const receipt = this.#unpacked.get(key) ?? this.#packs.find(key, expired);
    return receipt && receipt.time > expired ? receipt : undefined;
  }

  /** A key that has expired may come again, and then goes to the end. */
  #remember(receipt: Receipt): void {
    this.#unpacked.delete(receipt.key);
    this.#unpacked.set(receipt.key, receipt);
  }
}
