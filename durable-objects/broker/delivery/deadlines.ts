import { logFailure } from "../../../shared/log.ts";
import { CLOSE } from "../../../shared/protocol/messages.ts";
import { endOf } from "../../../shared/protocol/subscription-options.ts";
import type { Alarm } from "../../storage/alarm.ts";
import { type Connection, flushEvents } from "../connections/connection.ts";
import { isPastUntil, type Subscription } from "../subscriptions/subscription.ts";
import type { BrokerParts } from "../wiring.ts";
import { closeWindows } from "./results.ts";

/** Deadlines that are close together share an alarm. No event passes one in the meantime. */
const SHORTEST_GAP_MS = 200;
const FIRST_RETRY_MS = 1000;
const LONGEST_RETRY_MS = 30_000;
/** A deadline that has waited this long for the Stream closes its socket, so that the client resumes. */
const GIVE_UP_AFTER_MS = 10 * 60_000;

/**
 * Ends subscriptions at their `until` or `ttl`, time windows at their ends, and sockets when their
 * tokens expire. An alarm does it, so the broker can sleep till then.
 */
export class Deadlines {
  readonly #parts: BrokerParts;
  readonly #alarm: Alarm;
  readonly #watched = new Set<Subscription>();
  readonly #expiring = new Set<Connection>();
  #rangAt = Number.NEGATIVE_INFINITY;

  constructor(parts: BrokerParts, alarm: Alarm) {
    this.#parts = parts;
    this.#alarm = alarm;
  }

  /** Call for a stored subscription, and again when it goes live or its next window changes. */
  watch(subscription: Subscription): void {
    if (!Number.isFinite(nextEnd(subscription))) return;
    this.#watched.add(subscription);
    this.#ringBy(Math.max(dueTime(subscription), this.#rangAt + SHORTEST_GAP_MS));
  }

  /** An alarm is billed as a request, so it must not ring for a token that was replaced. */
  renewToken(connection: Connection, oldExpiry: number): void {
    this.watchToken(connection);
    if (!this.#isIdle) this.#alarm.postpone(oldExpiry, () => Math.max(this.#next(), Date.now()));
  }

  watchToken(connection: Connection): void {
    if (Number.isFinite(connection.expiresAt)) this.#expiring.add(connection);
    else this.forgetToken(connection);
    this.#ringBy(connection.expiresAt);
  }

  /** The alarm that the last instance set still stands, so this writes nothing. */
  resume(subscriptions: readonly Subscription[], connections: Iterable<Connection>): void {
    for (const one of subscriptions) if (Number.isFinite(nextEnd(one))) this.#watched.add(one);
    for (const one of connections) if (Number.isFinite(one.expiresAt)) this.#expiring.add(one);
    if (!this.#isIdle) this.#alarm.assume(this.#next());
  }

  forget(subscription: Subscription): void {
    if (this.#watched.delete(subscription) && this.#isIdle) this.#alarm.cancel();
  }

  forgetToken(connection: Connection): void {
    if (this.#expiring.delete(connection) && this.#isIdle) this.#alarm.cancel();
  }

  /** CPU time and calls are charged to the object's newest event, so long work needs new ones. */
  renewAllowance(): void {
    this.#ringBy(Date.now());
  }

  async ring(): Promise<void> {
    this.#alarm.rang();
    const now = Date.now();
    this.#rangAt = now;
    for (const connection of this.#expiring) connection.closeIfExpired();
    this.#finish("ttl", ({ terms }) => now >= (terms?.expiresAt ?? Number.POSITIVE_INFINITY));
    let wait = SHORTEST_GAP_MS;
    try {
      if (this.#next() <= now) {
        // Only the Stream knows that no event from before a given time is still to come.
        const { time } = await this.#parts.catchUp();
        this.#closeWindows(time);
        const isOver = (one: Subscription): boolean =>
          one.phase === "live" && isPastUntil(one, time);
        this.#finish("until", isOver);
      }
    } catch (error) {
      logFailure("Ending subscriptions", error, { stream: this.#parts.link.stream });
      // The wait grows with how late the deadline is, since a count would not outlast hibernation.
      wait = Math.min(Math.max(now - this.#next(), FIRST_RETRY_MS), LONGEST_RETRY_MS);
      for (const subscription of this.#watched) {
        if (now - dueTime(subscription) < GIVE_UP_AFTER_MS) continue;
        subscription.connection.close(CLOSE.tryAgainLater, "The stream could not be reached");
      }
    }
    this.#ringBy(Math.max(this.#next(), Date.now() + wait));
  }

  get #isIdle(): boolean {
    return this.#watched.size + this.#expiring.size === 0;
  }

  #closeWindows(time: number): void {
    const { buffers, progress, replayer } = this.#parts;
    const due = [...this.#watched].filter((one) => nextEnd(one) <= time);
    buffers.expectDrained();
    for (const subscription of due) {
      if (subscription.phase !== "live" || closeWindows(this.#parts, subscription, time)) continue;
      replayer.fallBehind(subscription.connection, progress.cursor);
    }
    progress.counters.delivered += flushEvents(Array.from(due, ({ connection }) => connection));
  }

  #finish(reason: "until" | "ttl", isOver: (subscription: Subscription) => boolean): void {
    const over = [...this.#watched].filter(isOver);
    for (const subscription of over) this.#parts.subscriptions.finish(subscription, reason);
    for (const { connection } of over) connection.flush();
  }

  #next(): number {
    let next = Number.POSITIVE_INFINITY;
    for (const subscription of this.#watched) next = Math.min(next, dueTime(subscription));
    for (const { expiresAt } of this.#expiring) next = Math.min(next, expiresAt);
    return next;
  }

  #ringBy(time: number): void {
    if (Number.isFinite(time)) this.#alarm.ringBy(Math.max(time, Date.now()));
  }
}

/** One that is behind meets its `until` and its windows' ends in the log. */
function dueTime(subscription: Subscription): number {
  const { phase, terms } = subscription;
  return phase === "live" ? nextEnd(subscription) : (terms?.expiresAt ?? Number.POSITIVE_INFINITY);
}

function nextEnd({ machine, terms }: Subscription): number {
  return Math.min(endOf(terms), machine?.deadline ?? Number.POSITIVE_INFINITY);
}
