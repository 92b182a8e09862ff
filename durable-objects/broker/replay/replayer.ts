import type { Filter } from "../../../shared/filter/tree.ts";
import type { HistoryPage } from "../../../shared/history/page.ts";
import type { BrokerCursor } from "../delivery/broker-cursor.ts";
import type { Deadlines } from "../delivery/deadlines.ts";
import type { Results } from "../delivery/results.ts";
import type { Receiver } from "../receiver.ts";
import {
  advance,
  type Backfill,
  cursorOf,
  type DeliveryTarget,
  ENDED,
  expiryOf,
  hasEnded,
  isLive,
  isPastUntil,
  moveTo,
  type Subscription,
} from "../subscriptions/subscription.ts";
import type { SubscriptionRows } from "../subscriptions/subscription-rows.ts";
import type { Subscriptions } from "../subscriptions/subscriptions.ts";
import { type Reader, Readers } from "./readers.ts";
import { ReplayLoop, type ReplayLoopDependencies } from "./replay-loop.ts";

interface Dependencies
  extends Pick<
    ReplayLoopDependencies,
    "backpressure" | "cache" | "fairShare" | "sender" | "logFailure" | "onIdle"
  > {
  readonly cursor: Pick<BrokerCursor, "seq" | "saveSoon">;
  readonly deadlines: Pick<Deadlines, "watch" | "renewAllowance">;
  readonly results: Pick<Results, "closeWindows">;
  readonly rows: Pick<SubscriptionRows, "noteMoved">;
  readonly subscriptions: Pick<Subscriptions, "of" | "finish" | "release" | "stageBackfill">;
}

/**
 * Moves subscriptions between the log and live delivery. One that is behind is served from the log
 * until it meets the broker's cursor. It then goes live in the same run of code, so there is no seam.
 */
export class Replayer {
  readonly #deps: Dependencies;
  readonly #readers = new Readers();
  readonly #backfills = new Map<Subscription, Backfill>();
  readonly #loop: ReplayLoop;

  constructor(deps: Dependencies) {
    this.#deps = deps;
    this.#loop = new ReplayLoop({
      ...deps,
      readers: this.#readers,
      onServed: (reader, page) => this.#settle(reader, page),
    });
  }

  get isBusy(): boolean {
    return this.#loop.isRunning;
  }

  /** Whether subscriptions that the client takes to be live are behind. */
  isLagging(receiver: Receiver): boolean {
    return this.#readers.laggingOf(receiver) !== undefined;
  }

  isBackfilling(subscription: Subscription): boolean {
    return this.#backfills.has(subscription);
  }

  /** Starts a subscription at the broker's cursor or beyond. It waits its turn if its receiver lags. */
  goLive(subscription: Subscription): void {
    const lagging = this.#readers.laggingOf(subscription.receiver);
    if (lagging) this.#readers.join(lagging, subscription);
    else moveTo(subscription, "live");
  }

  /** Starts a subscription that begins in the past. Routing has known its filter since `head`. */
  replay(subscription: Subscription, { head, oldest }: Pick<HistoryPage, "head" | "oldest">): void {
    this.#deps.cache.dropBefore(oldest);
    this.#start(subscription, head);
  }

  /** Sends the events up to a seq that the subscription's filter matches, and its former one did not. */
  backfill(subscription: Subscription, through: number, former: Filter): void {
    const backfill = this.#deps.subscriptions.stageBackfill(subscription, through, former);
    this.#backfills.set(subscription, backfill);
    this.#start(backfill, through);
  }

  /** The receiver can take no more now. Its live subscriptions have had everything up to the seq. */
  fallBehind(receiver: Receiver, seq: number): void {
    const live = [...this.#deps.subscriptions.of(receiver)].filter(isLive);
    if (live.length === 0) return;
    for (const subscription of live) advance(subscription, seq);
    this.#readers.open({ receiver, position: seq, registeredAt: 0, isLagging: true }, live);
    this.#loop.wake();
  }

  waitForBackfill(subscription: Subscription): Promise<void> {
    return this.#loop.waitUntil(() => !this.isBackfilling(subscription));
  }

  /** Resolves once all that the client takes to be live have had their events up to the seq. */
  waitForSeq(receiver: Receiver, seq: number): Promise<void> {
    return this.#loop.waitUntil(() => (this.#readers.laggingOf(receiver)?.position ?? seq) >= seq);
  }

  /** The subscription has ended. */
  forget(subscription: Subscription): void {
    this.#readers.remove(subscription);
    const backfill = this.#backfills.get(subscription);
    if (backfill) this.#endBackfill(backfill);
  }

  #start(target: DeliveryTarget, registeredAt: number): void {
    const { receiver } = target;
    const start = { receiver, position: cursorOf(target), registeredAt, isLagging: false };
    this.#settle(this.#readers.open(start, [target]));
    this.#loop.wake();
  }

  /** Ends the reader's targets that are complete, and lets the rest go live if they have caught up. */
  #settle(reader: Reader, page?: HistoryPage): void {
    const { cursor, deadlines, results, subscriptions } = this.#deps;
    const { receiver, position } = reader;
    const hasCaughtUp = position >= Math.max(cursor.seq, reader.registeredAt);
    const time = page && position >= page.through ? page.time : Number.NEGATIVE_INFINITY;
    const caughtUp: Subscription[] = [];
    for (const target of [...reader.targets]) {
      if (target.kind === "backfill") {
        if (position < target.through) continue;
        this.#endBackfill(target);
        receiver.writeMessage({ type: "replayed", id: target.id, cursor: target.through });
        deadlines.watch(target.subscription);
      } else if (results.closeWindows(target, time)) {
        // What an update's replay owes a subscription comes before its end.
        const isOver = isPastUntil(target, time) && !this.isBackfilling(target);
        if (isOver) subscriptions.finish(target, "until");
        else if (reader.isLagging && time >= expiryOf(target)) subscriptions.finish(target, "ttl");
        else if (hasCaughtUp) caughtUp.push(target);
      }
    }
    if (caughtUp.length > 0) this.#finishReplay(reader, caughtUp);
  }

  #finishReplay({ receiver, position, isLagging }: Reader, caughtUp: Subscription[]): void {
    const { cursor, deadlines, rows } = this.#deps;
    for (const subscription of caughtUp) this.#readers.remove(subscription);
    for (const subscription of caughtUp) {
      if (hasEnded(subscription)) continue;
      this.goLive(subscription);
      rows.noteMoved(subscription);
      deadlines.watch(subscription);
      if (!isLagging)
        receiver.writeMessage({ type: "live", id: subscription.id, cursor: position });
    }
    cursor.saveSoon();
  }

  #endBackfill(backfill: Backfill): void {
    backfill.phase = ENDED;
    this.#backfills.delete(backfill.subscription);
    this.#readers.remove(backfill);
    this.#deps.subscriptions.release(backfill);
  }
}
