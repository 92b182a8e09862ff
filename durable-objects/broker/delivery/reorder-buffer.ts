import type { Batch, Delivery } from "../../../shared/routing/batch.ts";
import type { MissedPage, Watermark } from "../../rpc/broker-rpc.ts";
import type { BrokerCursor } from "./broker-cursor.ts";
import type { FanOut } from "./fan-out.ts";

/** How long an overtaken batch is given to arrive, before it is read from the log instead. */
const GRACE_MS = 100;
/** Batches that wait past this much are let go. The log has them. */
const WAITING_CHARS = 4 * 1024 * 1024;

interface Dependencies {
  readonly cursor: Pick<BrokerCursor, "seq" | "counters" | "advanceTo">;
  readonly fanOut: Pick<FanOut, "send">;
  hasSubscriptions(): boolean;
  readMissed(after: number, upTo: number): Promise<MissedPage>;
}

/**
 * Applies batches once each and in order, however they arrive. Each names the end of the one routed
 * here before it, so the broker can tell a batch that was skipped from one that is missing.
 */
export class ReorderBuffer {
  readonly #deps: Dependencies;
  readonly #waiting = new Set<Delivery>();
  readonly #watchers = new Set<() => void>();
  #waitingChars = 0;
  #reading: Promise<void> | undefined;

  constructor(deps: Dependencies) {
    this.#deps = deps;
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
    for (const batch of batches) this.#send(batch, batch.first);
    this.#deps.cursor.advanceTo(through);
    this.#drain();
  }

  /** Resolves once every event up to the stream's head has been sent. */
  async catchUp(position: Watermark): Promise<void> {
    await this.#reach(position.prev);
    this.skipAhead(position);
  }

  /** Nothing after `prev` was routed here, so having `prev` is as good as having the head. */
  skipAhead({ head, prev }: Watermark): void {
    if (!this.#hasReached(prev)) return;
    this.#deps.cursor.advanceTo(head);
    this.#drain();
  }

  /** With no subscriptions, nothing can have been missed. */
  #hasReached(seq: number): boolean {
    return seq <= this.#deps.cursor.seq || !this.#deps.hasSubscriptions();
  }

  #send(batch: Batch, first: number): boolean {
    return this.#deps.hasSubscriptions() && this.#deps.fanOut.send(batch, first);
  }

  #drain(): void {
    for (const delivery of [...this.#waiting].sort((a, b) => a.first - b.first)) {
      if (!this.#hasReached(delivery.prev)) break;
      this.#forget(delivery);
      if (delivery.last <= this.#deps.cursor.seq) continue;
      if (!this.#send(delivery, delivery.first)) this.#deps.cursor.counters.wastedCalls++;
      this.#deps.cursor.advanceTo(delivery.last);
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
      this.#reading ??= this.#deps
        .readMissed(this.#deps.cursor.seq, seq)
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
