import type { StoredBatch } from "../../../shared/history/page.ts";
import { countLines, utf8Length } from "../../../shared/json.ts";
import type { MissedPage } from "../../rpc/broker-rpc.ts";
import type { Idempotency, SeqRange } from "../../rpc/stream-rpc.ts";
import type { Database } from "../../storage/database.ts";
import { endOfRow } from "./row-size.ts";

/** A row stays under 1 MB even if every character takes three bytes. Any one event fits. */
const ROW_CHARS = 320 * 1024;
const PAGE_CHARS = 1024 * 1024;
const PAGE_ROWS = 1000;

type LogEnd = { head: number; time: number; bytes: number };

/** A row without its events. */
export type RowInfo = { first: number; last: number; time: number; bytes_before: number };

export interface BatchRouting {
  readonly targets: readonly string[];
  readonly skipped: number;
}

export interface NewBatch extends BatchRouting {
  readonly events: string;
  readonly call: number | undefined;
  readonly idempotency: Idempotency | undefined;
  readonly ttlMs: number | undefined;
}

/** What a request with an idempotency key stored, and when. */
export interface Receipt extends Idempotency, SeqRange {
  readonly time: number;
}

/** The stream's events in order. Each row written is costly, so one row holds a whole batch. */
export class Log {
  readonly #db: Database;
  #end: LogEnd;
  #clock: number;

  constructor(db: Database) {
    this.#db = db;
    const [newest] = db.query<LogEnd>(
      "SELECT last AS head, time, bytes_after AS bytes FROM log ORDER BY last DESC LIMIT 1",
    );
    this.#end = newest ?? db.read<LogEnd>("log-end") ?? { head: 0, time: 0, bytes: 0 };
    this.#clock = this.#end.time;
  }

  get head(): number {
    return this.#end.head;
  }

  /** The first seq that is retained: `head + 1` if none is. */
  get oldest(): number {
    return this.rowAfter(0)?.first ?? this.head + 1;
  }

  /** The time of the newest event that is no longer retained. */
  get trimmedTime(): number {
    const oldest = this.rowAfter(0);
    if ((oldest?.first ?? this.head + 1) === 1) return Number.NEGATIVE_INFINITY;
    return this.#db.read<number>("trimmed-time") ?? (oldest ?? this.#end).time;
  }

  /** The time of the newest event, even if it is no longer retained. */
  get headTime(): number {
    return this.#end.time;
  }

  /** The stream's time, which never runs backwards. */
  now(): number {
    this.#clock = Math.max(Date.now(), this.#clock);
    return this.#clock;
  }

  /** The first retained row with an event after the seq. */
  rowAfter(seq: number): RowInfo | undefined {
    const [row] = this.rowsAfter(seq, 1);
    return row;
  }

  rowsAfter(seq: number, limit: number): Iterable<RowInfo> {
    const query =
      "SELECT first, last, time, bytes_before FROM log WHERE last > ? ORDER BY last LIMIT ?";
    return this.#db.query<RowInfo>(query, seq, limit);
  }

  /** The size in bytes of this row and all later rows. */
  bytesFrom(row: RowInfo): number {
    return this.#end.bytes - row.bytes_before;
  }

  /** `alongside` runs in the same transaction, for writes that must be atomic with the batch. */
  append(batch: NewBatch, alongside: (span: SeqRange) => void): SeqRange & { time: number } {
    const { events, targets, skipped, call = null, idempotency, ttlMs } = batch;
    const first = this.head + 1;
    const time = this.now();
    const expiresAt = ttlMs === undefined ? null : time + ttlMs;
    const rows = splitAtLines(events);
    const targetsJson = JSON.stringify(targets);
    this.#end = this.#db.transaction(() => {
      let end = this.#end;
      for (const [i, text] of rows.entries()) {
        const isLast = i === rows.length - 1;
        const keyJson = isLast && idempotency ? JSON.stringify(idempotency) : null;
        const textBytes = utf8Length(text) + targetsJson.length + (keyJson?.length ?? 0);
        const next = {
          head: end.head + countLines(text),
          time,
          bytes: endOfRow(end.bytes, textBytes),
        };
        this.#db.insert("log", [
          ...[next.head, end.head + 1, time, end.bytes, next.bytes, targetsJson],
          ...[isLast ? skipped : null, call, expiresAt, text, keyJson],
        ]);
        end = next;
      }
      alongside({ first, last: end.head });
      return end;
    });
    return { first, last: this.head, time };
  }

  /** The rows that end in `(after, upTo]`, read as they are asked for. */
  batches(
    after: number,
    upTo: number,
    order: "ASC" | "DESC" = "ASC",
  ): Iterable<StoredBatch & { last: number; bytes: number }> {
    type Row = { [Key in keyof StoredBatch]: StoredBatch[Key] } & { last: number; bytes: number };
    return this.#db.query<Row>(
      `SELECT first, last, time, bytes_after - bytes_before AS bytes, expires_at AS expiresAt, events
       FROM log WHERE last > ? AND last <= ? ORDER BY last ${order}`,
      ...[after, upTo],
    );
  }

  /** Where the batches after a seq were routed, and their receipts. The seq must end a batch. */
  *routedAfter(seq: number): Generator<BatchRouting & { last: number; receipt?: Receipt }> {
    type Row = Record<"last" | "time" | "skipped", number> & {
      targets: string;
      idempotency: string | null;
    };
    const rows = this.#db.query<Row>(
      `SELECT last, time, targets, skipped, idempotency
       FROM log WHERE last > ? AND skipped IS NOT NULL ORDER BY last`,
      seq,
    );
    let first = seq + 1;
    for (const { last, time, targets, skipped, idempotency } of rows) {
      const receipt = idempotency ? { ...JSON.parse(idempotency), first, last, time } : undefined;
      yield { last, targets: JSON.parse(targets), skipped, receipt };
      first = last + 1;
    }
  }

  /**
   * Returns the first page of the batches routed to a broker in `(after, upTo]`. The work per page
   * is bounded.
   */
  routedTo(broker: string, after: number, upTo: number): MissedPage {
    type Row = { last: number; first: number; time: number; events: string | null };
    const rows = this.#db.query<Row>(
      `SELECT last, first, time, iif(instr(targets, ?), events, NULL) AS events
       FROM log WHERE last > ? AND last <= ? ORDER BY last`,
      ...[JSON.stringify(broker), after, upTo],
    );
    const batches: Omit<StoredBatch, "expiresAt">[] = [];
    let chars = 0;
    let count = 0;
    for (const { last, first, time, events } of rows) {
      if (events !== null) batches.push({ first, time, events });
      chars += events?.length ?? 0;
      if (chars >= PAGE_CHARS || ++count === PAGE_ROWS) return { after, through: last, batches };
    }
    return { after, through: upTo, batches };
  }

  /** Deletes a row and all before it. The head and its time are kept even if no row is left. */
  trimThrough({ last, time }: Pick<RowInfo, "last" | "time">): void {
    this.#db.transaction(() => {
      // The delete comes first, so that trimming works on a full database.
      this.#db.execute("DELETE FROM log WHERE last <= ?", last);
      if (last === this.head) this.#db.write("log-end", this.#end);
      this.#db.write("trimmed-time", time);
    });
  }

  clear(): void {
    this.trimThrough({ last: this.head, time: this.#end.time });
  }
}

function splitAtLines(text: string): string[] {
  const parts: string[] = [];
  let start = 0;
  while (text.length - start > ROW_CHARS) {
    const end = text.lastIndexOf("\n", start + ROW_CHARS);
    if (end <= start) throw new Error("An event is larger than a row of the log");
    parts.push(text.slice(start, end));
    start = end + 1;
  }
  return [...parts, text.slice(start)];
}
