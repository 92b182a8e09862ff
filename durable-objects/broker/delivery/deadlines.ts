import type { FailureLog } from "../../../shared/log.ts";
import { CLOSE } from "../../../shared/protocol/messages.ts";
import { endOf } from "../../../shared/protocol/subscription-options.ts";
import type { Alarm } from "../../storage/alarm.ts";
import { type Backpressure, flushAll, type Receiver } from "../receiver.ts";
import {
  expiryOf,
  hasEnded,
  isLagging,
  isLive,
  isPastUntil,
  type Subscription,
} from "../subscriptions/subscription.ts";
import type { Subscriptions } from "../subscriptions/subscriptions.ts";
import type { BrokerCursor } from "./broker-cursor.ts";
import type { Results } from "./results.ts";

/** Deadlines that are close together share an alarm. No event passes one in the meantime. */
const SHORTEST_GAP_MS = 200;
const FIRST_RETRY_MS = 1000;
const LONGEST_RETRY_MS = 30_000;
/** A deadline that has waited this long for the Stream closes its socket, so that the client resumes. */
const GIVE_UP_AFTER_MS = 10 * 60_000;

/** A socket, as far as the expiry of its token goes. */
interface TokenHolder {
  /** Infinity if the token does not expire. */
  readonly expiresAt: number;
  closeIfExpired(): void;
}

interface Dependencies {
  readonly alarm: Alarm;
  readonly backpressure: Pick<Backpressure, "expectDrained">;
  readonly cursor: Pick<BrokerCursor, "seq" | "counters">;
  readonly results: Pick<Results, "closeWindows">;
  readonly subscriptions: Pick<Subscriptions, "finish">;
  readonly logFailure: FailureLog;
  /** Resolves once the live subscriptions have had every event from before the time that it gives. */
  catchUp(): Promise<{ readonly time: number }>;
  fallBehind(receiver: Receiver, seq: number): void;
  isBackfilling(subscription: Subscription): boolean;
}

/**
 * Ends subscriptions at their `until` or `ttl`, time windows at their ends, and sockets when their
 * tokens expire. An alarm does it, so the broker can sleep till then.
 */
export class Deadlines {
  readonly #deps: Dependencies;
  readonly #watched = new Set<Subscription>();
  readonly #tokens = new Set<TokenHolder>();
  #rangAt = Number.NEGATIVE_INFINITY;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** The alarm that the last instance set still stands, so this writes nothing. */
  resume(subscriptions: Iterable<Subscription>, holders: Iterable<TokenHolder>): void {
    for (const one of subscriptions) if (Number.isFinite(nextEnd(one))) this.#watched.add(one);
    for (const one of holders) if (Number.isFinite(one.expiresAt)) this.#tokens.add(one);
    if (!this.#isIdle) this.#deps.alarm.assume(this.#next());
  }

  /** Call for a stored subscription, and again when it goes live or its next window changes. */
  watch(subscription: Subscription): void {
    if (hasEnded(subscription) || !Number.isFinite(nextEnd(subscription))) return;
    this.#watched.add(subscription);
    this.#ringBy(Math.max(this.#dueTime(subscription), this.#rangAt + SHORTEST_GAP_MS));
  }

  forget(subscription: Subscription): void {
    if (this.#watched.delete(subscription) && this.#isIdle) this.#deps.alarm.cancel();
  }

  watchToken(holder: TokenHolder): void {
    if (Number.isFinite(holder.expiresAt)) this.#tokens.add(holder);
    else this.forgetToken(holder);
    this.#ringBy(holder.expiresAt);
  }

  /** An alarm is billed as a request, so it must not ring for a token that was replaced. */
  renewToken(holder: TokenHolder, oldExpiry: number): void {
    this.watchToken(holder);
    if (this.#isIdle) return;
    this.#deps.alarm.postpone(oldExpiry, () => Math.max(this.#next(), Date.now()));
  }

  forgetToken(holder: TokenHolder): void {
    if (this.#tokens.delete(holder) && this.#isIdle) this.#deps.alarm.cancel();
  }

  /** CPU time and calls are charged to the object's newest event, so long work needs new ones. */
  renewAllowance(): void {
    this.#ringBy(Date.now());
  }

  /** The alarm's handler. */
  async ring(): Promise<void> {
    this.#deps.alarm.rang();
    const now = Date.now();
    this.#rangAt = now;
    for (const holder of this.#tokens) holder.closeIfExpired();
    this.#finish("ttl", (one) => !isLagging(one) && now >= expiryOf(one));
    let wait = SHORTEST_GAP_MS;
    try {
      if (this.#next() <= now) await this.#passStreamTime();
    } catch (error) {
      this.#deps.logFailure("Ending subscriptions", error);
      // The wait grows with how late the deadline is, since a count would not outlast hibernation.
      wait = Math.min(Math.max(now - this.#next(), FIRST_RETRY_MS), LONGEST_RETRY_MS);
      for (const subscription of this.#watched) {
        if (now - this.#dueTime(subscription) < GIVE_UP_AFTER_MS) continue;
        subscription.receiver.close(CLOSE.tryAgainLater, "The stream could not be reached");
      }
    }
    this.#ringBy(Math.max(this.#next(), Date.now() + wait));
  }

  get #isIdle(): boolean {
    return this.#watched.size + this.#tokens.size === 0;
  }

  /** Only the Stream knows that no event from before a given time is still to come. */
  async #passStreamTime(): Promise<void> {
    const { backpressure, catchUp, cursor, fallBehind, isBackfilling, results } = this.#deps;
    const { time } = await catchUp();
    const due = [...this.#watched].filter((one) => nextEnd(one) <= time);
    backpressure.expectDrained();
    for (const subscription of due) {
      if (!isLive(subscription) || results.closeWindows(subscription, time)) continue;
      fallBehind(subscription.receiver, cursor.seq);
    }
    cursor.counters.delivered += flushAll(due.map(({ receiver }) => receiver));
    // What an update's replay owes a subscription comes before its end.
    this.#finish("until", (one) => isLive(one) && isPastUntil(one, time) && !isBackfilling(one));
  }

  #finish(reason: "until" | "ttl", isOver: (subscription: Subscription) => boolean): void {
    const over = [...this.#watched].filter(isOver);
    for (const subscription of over) this.#deps.subscriptions.finish(subscription, reason);
    for (const { receiver } of over) receiver.flush();
  }

  /**
   * A subscription that is served from the log meets its `until` and its windows' ends there. One that
   * lags meets its `ttl` there too, since it is owed all that came before.
   */
  #dueTime(subscription: Subscription): number {
    if (isLagging(subscription)) return Number.POSITIVE_INFINITY;
    const readsLog = !isLive(subscription) || this.#deps.isBackfilling(subscription);
    return readsLog ? expiryOf(subscription) : nextEnd(subscription);
  }

  #next(): number {
    let next = Number.POSITIVE_INFINITY;
    for (const subscription of this.#watched) next = Math.min(next, this.#dueTime(subscription));
    for (const { expiresAt } of this.#tokens) next = Math.min(next, expiresAt);
    return next;
  }

  #ringBy(time: number): void {
    if (Number.isFinite(time)) this.#deps.alarm.ringBy(Math.max(time, Date.now()));
  }
}

function nextEnd({ machine, options }: Subscription): number {
  return Math.min(endOf(options), machine?.deadline ?? Number.POSITIVE_INFINITY);
}
