import { compileCanonical } from "../../../shared/filter/compile.ts";
import type { HistoryPage, HistoryRequest, StoredBatch } from "../../../shared/history/page.ts";
import { mayMatch } from "../../../shared/history/pruning.ts";
import { plan } from "../../../shared/matcher/plan/plan.ts";
import type { Log } from "./log.ts";
import type { Segments } from "./segments.ts";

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
    reading: for (const range of this.#scanRanges(through, filters)) {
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

  /**
   * Divides the log after a seq into ranges to read or skip. It stops early after many summaries.
   */
  *#scanRanges(after: number, filters: readonly string[] | undefined): Generator<ScanRange> {
    const plans = filters?.map((canonical) => plan(compileCanonical(canonical))) ?? [];
    let through = after;
    let summaryBytes = 0;
    let filterChars = 0;
    for (const { first, last, summary, bytes } of filters ? this.#segments.after(after) : []) {
      if (first > through + 1) yield { last: first - 1, isWanted: true };
      this.#counters.logBytesRead += bytes;
      yield { last, isWanted: plans.some((one) => mayMatch(one, summary)) };
      through = last;
      summaryBytes += bytes;
      for (const canonical of filters ?? []) filterChars += canonical.length;
      if (summaryBytes >= PAGE_SUMMARY_BYTES || filterChars >= PAGE_FILTER_CHARS) return;
    }
    if (through < this.#log.head) yield { last: this.#log.head, isWanted: true };
  }
}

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
