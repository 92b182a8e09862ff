import { type SegmentSummary, summarise } from "../../../shared/history/summary.ts";
import type { SeqRange } from "../../rpc/stream-rpc.ts";
import type { Database } from "../../storage/database.ts";
import type { Log } from "./log.ts";

const SEGMENT_BYTES = 256 * 1024;
const SUMMARISED = "summarised-through";

export interface Segment extends SeqRange {
  readonly summary: SegmentSummary;
  /** The summary's stored size, which is the cost of reading it. */
  readonly bytes: number;
}

/**
 * Summaries of ranges of the log. A large batch arrives with its summary. Small batches are
 * summarised together later, off the path of publishing. Readers get all the events of a range that
 * has no summary.
 */
export class Segments {
  readonly #db: Database;
  readonly #log: Log;

  constructor(db: Database, log: Log) {
    this.#db = db;
    this.#log = log;
  }

  add({ first, last }: SeqRange, { ranges, bloom }: SegmentSummary): void {
    this.#db.insert("segments", [last, first, JSON.stringify(ranges), bloom]);
  }

  /** The segments that have an event after the seq, in order. */
  after(seq: number): Iterable<Segment> {
    return this.#select("last > ? ORDER BY last", seq);
  }

  /** The segments that have an event up to the seq, newest first. */
  *upTo(seq: number): Generator<Segment> {
    for (const segment of this.#select("last > ? ORDER BY last LIMIT 1", seq)) {
      if (segment.first <= seq) yield segment;
    }
    yield* this.#select("last <= ? ORDER BY last DESC", seq);
  }

  /**
   * Summarises the oldest range that has no summary and will not grow. Returns false if there is
   * none.
   */
  summariseNext(): boolean {
    const from = Math.max(this.#db.read<number>(SUMMARISED) ?? 0, this.#log.oldest - 1);
    const { after, upTo } = this.#firstUnsummarisedRange(from);
    const row = this.#log.rowAfter(after);
    const isComplete = row && (upTo < this.#log.head || this.#log.bytesFrom(row) >= SEGMENT_BYTES);
    const through = isComplete ? this.#summarise(after, upTo) : after;
    if (through > from) this.#db.write(SUMMARISED, through);
    return through > after;
  }

  /** Deletes the segments whose events have all been trimmed. */
  trim(): void {
    this.#db.execute("DELETE FROM segments WHERE last < ?", this.#log.oldest);
  }

  clear(): void {
    this.trim();
    this.#db.delete(SUMMARISED);
  }

  *#select(condition: string, seq: number): Generator<Segment> {
    type Row = { first: number; last: number; ranges: string; bloom: ArrayBuffer };
    const query = `SELECT first, last, ranges, bloom FROM segments WHERE ${condition}`;
    for (const { first, last, ranges, bloom } of this.#db.query<Row>(query, seq)) {
      const summary = { ranges: JSON.parse(ranges), bloom: new Uint8Array(bloom) };
      yield { first, last, summary, bytes: ranges.length + bloom.byteLength };
    }
  }

  #firstUnsummarisedRange(from: number): { after: number; upTo: number } {
    let after = from;
    const query = "SELECT first, last FROM segments WHERE last > ? ORDER BY last";
    for (const { first, last } of this.#db.query<{ first: number; last: number }>(query, from)) {
      if (first > after + 1) return { after, upTo: first - 1 };
      after = last;
    }
    return { after, upTo: this.#log.head };
  }

  #summarise(after: number, upTo: number): number {
    const rows: string[] = [];
    let last = after;
    let bytes = 0;
    for (const batch of this.#log.batches(after, upTo)) {
      rows.push(batch.events);
      last = batch.last;
      bytes += batch.bytes;
      if (bytes >= SEGMENT_BYTES) break;
    }
    const events = rows.flatMap((row) => row.split("\n")).map((line) => JSON.parse(line));
    this.add({ first: after + 1, last }, summarise(events, bytes));
    return last;
  }
}
