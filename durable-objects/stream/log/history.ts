import { compileCanonical } from "../../../shared/filter/compile.ts";
import type {
  HistoryPage,
  HistoryRequest,
  ReversePage,
  ReverseRequest,
  StoredBatch,
} from "../../../shared/history/page.ts";
import { mayMatch } from "../../../shared/history/pruning.ts";
import { type Plan, plan } from "../../../shared/matcher/plan/plan.ts";
import type { Log } from "./log.ts";
import type { Segment, Segments } from "./segments.ts";

/**
 * These limits and the request's `chars` bound the work of one page, during which nothing is
 * published.
 */
const PAGE_ROWS = 2000;
const PAGE_SUMMARY_BYTES = 1024 * 1024;
const PAGE_FILTER_CHARS = 2 * 1024 * 1024;

export interface ReadCounters {
  logReads: number;
  logBytesRead: number;
}

interface ScanRange {
  readonly first: number;
  readonly last: number;
  readonly isWanted: boolean;
}

/** Reads the log for subscribers and queries, leaving out the segments that cannot match. */
export class History {
  readonly #log: Log;
  readonly #segments: Segments;
  readonly #counters: ReadCounters;

  constructor(log: Log, segments: Segments, counters: ReadCounters) {
    this.#log = log;
    this.#segments = segments;
    this.#counters = counters;
  }

  read(request: HistoryRequest): HistoryPage {
    const log = this.#log;
    const { head, oldest } = log;
    const { after = oldest - 1, filters } = request;
    const batches: StoredBatch[] = [];
    let through = Math.max(after, oldest - 1);
    let isWhole = true;
    let chars = 0;
    this.#counters.logReads++;
    reading: for (const range of this.#rangesAfter(through, filters)) {
      isWhole &&= range.isWanted;
      const rows = range.isWanted ? log.batches(through, range.last) : [];
      for (const { last, bytes, ...batch } of rows) {
        through = last;
        chars += batch.events.length;
        this.#counters.logBytesRead += bytes;
        if (batches.push(batch) === PAGE_ROWS || chars >= request.chars) break reading;
      }
      through = range.last;
    }
    const time = log.rowAfter(through)?.time ?? log.now();
    return { after, through, batches, isWhole, time, oldest, head };
  }

  readReverse(request: ReverseRequest): ReversePage {
    const log = this.#log;
    const { head, oldest } = log;
    const { since, until, filters } = request;
    // Times never fall, so a span of time is a span of seqs.
    const after =
      since === undefined ? request.after : Math.max(request.after ?? 0, this.cursorAt(since));
    const lowest = after === undefined ? oldest : after + 1;
    // The times of trimmed events are not known, so any of them may have been in the span.
    const highest = until === undefined ? head : Math.max(this.cursorAt(until), oldest - 1);
    const before = Math.min(request.before ?? head + 1, highest + 1);
    const floor = Math.max(lowest, oldest);
    const batches: StoredBatch[] = [];
    let from = before;
    let chars = 0;
    this.#counters.logReads++;
    const newest = before > floor ? log.rowAfter(before - 2) : undefined;
    reading: for (const range of newest ? this.#rangesUpTo(newest.last, filters) : []) {
      const first = Math.max(range.first, floor);
      const rows = range.isWanted ? log.batches(first - 1, range.last, "DESC") : [];
      for (const { last, bytes, ...batch } of rows) {
        from = Math.max(batch.first, floor);
        chars += batch.events.length;
        this.#counters.logBytesRead += bytes;
        if (batches.push(batch) === PAGE_ROWS || chars >= request.chars) break reading;
      }
      from = first;
      if (from === floor) break;
    }
    return { from, before, lowest, batches, oldest, head };
  }

  /**
   * Returns the cursor just before the first event at or after a time, or 0 if some such events are
   * trimmed.
   */
  cursorAt(time: number): number {
    const log = this.#log;
    if (time <= log.trimmedTime) return 0;
    // Times never fall, so bisecting seqs does the work of an index, which would cost a row per batch.
    let [low, high] = [log.oldest - 1, log.head];
    while (low < high) {
      const row = log.rowAfter(Math.floor((low + high) / 2));
      if (!row) break;
      if (row.time >= time) high = row.first - 1;
      else low = row.last;
    }
    return low;
  }

  /** Divides the log after a seq into ranges to read or skip. It stops early after many summaries. */
  *#rangesAfter(after: number, filters: readonly string[] | undefined): Generator<ScanRange> {
    const pruner = new SegmentPruner(filters ?? [], this.#counters);
    let first = after + 1;
    for (const segment of filters ? this.#segments.after(after) : []) {
      if (segment.first > first) yield { first, last: segment.first - 1, isWanted: true };
      yield pruner.judge(segment);
      first = segment.last + 1;
      if (pruner.isSpent) return;
    }
    if (first <= this.#log.head) yield { first, last: this.#log.head, isWanted: true };
  }

  /** The same for the log up to the end of a row, newest first. */
  *#rangesUpTo(upTo: number, filters: readonly string[] | undefined): Generator<ScanRange> {
    const pruner = new SegmentPruner(filters ?? [], this.#counters);
    let last = upTo;
    for (const segment of filters ? this.#segments.upTo(upTo) : []) {
      if (segment.last < last) yield { first: segment.last + 1, last, isWanted: true };
      yield { ...pruner.judge(segment), last: Math.min(segment.last, last) };
      last = segment.first - 1;
      if (pruner.isSpent) return;
    }
    yield { first: 1, last, isWanted: true };
  }
}

/** Tells by their summaries which segments may match, and when it has done enough for one page. */
class SegmentPruner {
  readonly #plans: readonly Plan[];
  readonly #charsPerSegment: number;
  readonly #counters: ReadCounters;
  #summaryBytes = 0;
  #filterChars = 0;

  constructor(filters: readonly string[], counters: ReadCounters) {
    this.#plans = filters.map((canonical) => plan(compileCanonical(canonical)));
    this.#charsPerSegment = filters.reduce((sum, { length }) => sum + length, 0);
    this.#counters = counters;
  }

  get isSpent(): boolean {
    return this.#summaryBytes >= PAGE_SUMMARY_BYTES || this.#filterChars >= PAGE_FILTER_CHARS;
  }

  judge({ first, last, summary, bytes }: Segment): ScanRange {
    this.#counters.logBytesRead += bytes;
    this.#summaryBytes += bytes;
    this.#filterChars += this.#charsPerSegment;
    return { first, last, isWanted: this.#plans.some((one) => mayMatch(one, summary)) };
  }
}

export const REVERSE_PAGE_OF_UNUSED_STREAM: ReversePage = {
  from: 1,
  before: 1,
  lowest: 1,
  batches: [],
  oldest: 1,
  head: 0,
};

export function pageOfUnusedStream({ after = 0 }: HistoryRequest): HistoryPage {
  return {
    after,
    through: after,
    batches: [],
    isWhole: true,
    time: Date.now(),
    oldest: 1,
    head: 0,
  };
}
