import type { HistoryPage, StoredBatch } from "../../../shared/history/page.ts";
import { LIMITS } from "../../../shared/limits.ts";
import type { Batch } from "../../../shared/routing/batch.ts";

/**
 * What stands in for the log on a direct stream: the batches that have come since a socket fell behind,
 * in memory. So a burst costs a healthy reader nothing there either. The broker numbers these events
 * itself, and no client sees the numbers.
 */
export class DirectBuffer {
  #batches: (StoredBatch & { readonly last: number })[] = [];
  #chars = 0;

  /** The oldest batches make room. */
  keep({ time, events }: Batch, first: number, last: number): void {
    this.#batches.push({ first, last, time, events, expiresAt: null });
    this.#chars += events.length;
    while (this.#chars > LIMITS.overflowCharsPerBroker && this.#batches.length > 1) {
      this.#chars -= this.#batches.shift()?.events.length ?? 0;
    }
  }

  /** One batch is a page. */
  read(after: number, head: number): HistoryPage {
    const [batch, next] = this.#batches.filter(({ last }) => last > after);
    return {
      after,
      through: batch?.last ?? head,
      batches: batch ? [batch] : [],
      isWhole: true,
      time: next?.time ?? Date.now(),
      oldest: this.#batches[0]?.first ?? head + 1,
      head,
    };
  }

  clear(): void {
    this.#batches = [];
    this.#chars = 0;
  }
}
