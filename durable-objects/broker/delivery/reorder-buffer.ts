import type { Batch, Delivery } from "../../../shared/routing/batch.ts";
import type { MissedPage, Watermark } from "../../rpc/broker-rpc.ts";
import type { StreamPosition } from "../../rpc/stream-rpc.ts";
import type { BrokerCursor } from "./broker-cursor.ts";

/** How long an overtaken batch is given to arrive, before it is read from the log instead. */
const GRACE_MS = 100;
/** Batches that wait past this much are let go. The log has them. */
const WAITING_CHARS = 4 * 1024 * 1024;

export interface ReorderBufferHost {
  hasSubscriptions(): boolean;
  /** Sends the batch's events that are after the cursor. Returns whether that took any message. */
  send(batch: Batch & { readonly first: number }): boolean;
  readLog(after: number, upTo: number): Promise<MissedPage>;
}

/**
 * Applies batches once each and in order, however they arrive. Each names the end of the one routed
 * here before it, so the broker can tell a batch that was skipped from one that is missing.
 */
export class ReorderBuffer {
  readonly #progress: BrokerCursor;
  readonly #host: ReorderBufferHost;
  readonly #waiting = new Set<Delivery>();
  readonly #watchers = new Set<() => void>();
  #waitingChars = 0;
  #reading: Promise<void> | undefined;

  constructor(progress: BrokerCursor, host: ReorderBufferHost) {
    this.#progress = progress;
    this.#host = host;
  }

  async accept(delivery: Delivery): Promise<void> {
    const hasRoom = this.#waitingChars < WAITING_CHARS;
    if (!hasRoom && !this.#hasReached(delivery.prev)) return;
    this.#waiting.add(delivery);
    this.#waitingChars += delivery.events.length;
    try {
      this.#drain();
      await this.#reach(delivery.prev);
    } finally {
      this.#forget(delivery);
    }
  }

  absorb({ after, through, batches }: MissedPage): void {
    if (!this.#hasReached(after)) return;
    for (const batch of batches) this.#send(batch);
    this.#progress.advanceTo(through);
    this.#drain();
  }

  /** Resolves once every event up to the stream's head has been sent. */
  async catchUp(standing: StreamPosition): Promise<void> {
    await this.#reach(standing.prev);
    this.skipAhead(standing);
  }

  /** Nothing after `prev` was routed here, so having `prev` is as good as having the head. */
  skipAhead({ head, prev }: Watermark): void {
    if (!this.#hasReached(prev)) return;
    this.#progress.advanceTo(head);
    this.#drain();
  }

  /** With no subscriptions, nothing can have been missed. */
  #hasReached(seq: number): boolean {
    return seq <= this.#progress.cursor || !this.#host.hasSubscriptions();
  }

  #send(batch: Batch & { readonly first: number }): boolean {
    return this.#host.hasSubscriptions() && this.#host.send(batch);
  }

  #drain(): void {
    for (const delivery of [...this.#waiting].sort((a, b) => a.first - b.first)) {
      if (!this.#hasReached(delivery.prev)) break;
      this.#forget(delivery);
      if (delivery.last <= this.#progress.cursor) continue;
      if (!this.#send(delivery)) this.#progress.counters.wastedCalls++;
      this.#progress.advanceTo(delivery.last);
    }
    for (const watcher of this.#watchers) watcher();
  }

  #forget(delivery: Delivery): void {
    if (this.#waiting.delete(delivery)) this.#waitingChars -= delivery.events.length;
  }

  async #reach(seq: number): Promise<void> {
    if (this.#hasReached(seq)) return;
    await this.#waitBriefly(seq);
    while (!this.#hasReached(seq)) {
      this.#reading ??= this.#host
        .readLog(this.#progress.cursor, seq)
        .then((page) => this.absorb(page))
        .finally(() => {
          this.#reading = undefined;
        });
      await this.#reading;
    }
    this.#drain();
  }

  #waitBriefly(seq: number): Promise<void> {
    return new Promise((resolve) => {
      const finish = (): void => {
        clearTimeout(timer);
        this.#watchers.delete(watcher);
        resolve();
      };
      const watcher = (): void => {
        if (this.#hasReached(seq)) finish();
      };
      const timer = setTimeout(finish, GRACE_MS);
      this.#watchers.add(watcher);
    });
  }
}
