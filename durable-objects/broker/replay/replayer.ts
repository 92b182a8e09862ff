import { sleep, waitAtMost } from "../../../shared/concurrency.ts";
import type { HistoryPage } from "../../../shared/history/page.ts";
import { logFailure } from "../../../shared/log.ts";
import { CLOSE } from "../../../shared/protocol/messages.ts";
import { backoffMs } from "../../../shared/retry.ts";
import type { StreamPosition } from "../../rpc/stream-rpc.ts";
import type { Connection } from "../connections/connection.ts";
import { closeWindows } from "../delivery/results.ts";
import { isPastUntil, type Subscription } from "../subscriptions/subscription.ts";
import type { BrokerParts } from "../wiring.ts";
import { PageCache, serves } from "./page-cache.ts";
import { replay } from "./page-sender.ts";
import type { Reader } from "./reader.ts";

/** There is no event for a drained socket, so full ones are polled, ever more slowly. */
const LONGEST_POLL_MS = 250;
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 4000;
const MOST_FAILURES = 6;
const TURNS_PER_ALARM = 200;

/**
 * Serves the subscriptions that are behind, a page at a time, until each meets the broker's cursor.
 * It then goes live in the same run of code, so there is no seam.
 *
 * While any is behind, the loop here holds a timer or a call, and the broker cannot hibernate. So
 * positions in the log need not be stored.
 */
export class Replayer {
  readonly #parts: BrokerParts;
  readonly #cache: PageCache;
  readonly #readers = new Set<Reader>();
  readonly #readerOf = new Map<Subscription, Reader>();
  readonly #lagging = new Map<Connection, Reader>();
  #turn = 0;
  #isRunning = false;
  #hasNews = Promise.withResolvers<void>();
  #turnEnded = Promise.withResolvers<void>();

  constructor(parts: BrokerParts) {
    this.#parts = parts;
    this.#cache = new PageCache(async (request) =>
      parts.isDirect
        ? parts.overflow.read(request.after ?? 0, parts.progress.cursor)
        : parts.link.read(request),
    );
  }

  get isBusy(): boolean {
    return this.#isRunning;
  }

  /** Whether subscriptions that the client takes to be live are behind. */
  isLagging(connection: Connection): boolean {
    return this.#lagging.has(connection);
  }

  /** Starts a subscription that begins in the past. */
  replayFor(subscription: Subscription, { head, oldest }: StreamPosition): void {
    const reader = this.#open(subscription.connection, subscription.cursor, head, false);
    this.#join(reader, subscription);
    this.#cache.dropBefore(oldest);
    this.#settle(reader);
    this.#run();
  }

  /** Starts a stand-in that reads the log up to its update, and never goes live. */
  backfill(standIn: Subscription): void {
    const reader = this.#open(
      standIn.connection,
      standIn.cursor,
      standIn.missed?.through ?? 0,
      false,
    );
    this.#join(reader, standIn);
    this.#settle(reader);
    this.#run();
  }

  /** Resolves once the stand-in has ended. */
  async outlast(standIn: Subscription): Promise<void> {
    while (standIn.phase !== "ended") await this.#turnEnded.promise;
  }

  /** Starts one at the broker's cursor or beyond. It waits its turn if its socket lags. */
  goLive(subscription: Subscription): void {
    const lagging = this.#lagging.get(subscription.connection);
    if (lagging) this.#join(lagging, subscription);
    else subscription.phase = "live";
  }

  /** A socket is full. Its live subscriptions have had everything up to the seq. */
  fallBehind(connection: Connection, seq: number): void {
    if (!connection.isOpen) return;
    const reader = this.#open(connection, seq, 0, true);
    this.#lagging.set(connection, reader);
    for (const subscription of connection.subscriptions.values()) {
      if (subscription.phase !== "live") continue;
      subscription.cursor = Math.max(subscription.cursor, seq);
      this.#join(reader, subscription);
    }
    this.#run();
  }

  /** Resolves once all that the client takes to be live have had their events up to the seq. */
  async reach(connection: Connection, seq: number): Promise<void> {
    while ((this.#lagging.get(connection)?.position ?? seq) < seq) await this.#turnEnded.promise;
  }

  remove(subscription: Subscription): void {
    const reader = this.#readerOf.get(subscription);
    this.#readerOf.delete(subscription);
    reader?.subscriptions.delete(subscription);
    if (reader?.subscriptions.size !== 0) return;
    this.#readers.delete(reader);
    if (reader.isLagging) this.#lagging.delete(reader.connection);
  }

  #open(
    connection: Connection,
    position: number,
    registeredAt: number,
    isLagging: boolean,
  ): Reader {
    const subscriptions = new Set<Subscription>();
    const reader = {
      connection,
      subscriptions,
      isLagging,
      registeredAt,
      position,
      turn: this.#turn,
    };
    this.#readers.add(reader);
    return reader;
  }

  #join(reader: Reader, subscription: Subscription): void {
    subscription.phase = "behind";
    reader.subscriptions.add(subscription);
    this.#readerOf.set(subscription, reader);
  }

  #run(): void {
    this.#hasNews.resolve();
    if (this.#isRunning || this.#readers.size === 0) return;
    this.#isRunning = true;
    void this.#loop();
  }

  async #loop(): Promise<void> {
    let poll = 1;
    let failures = 0;
    // The caller may be in the middle of a batch.
    await sleep(0);
    while (this.#readers.size > 0) {
      this.#hasNews = Promise.withResolvers();
      try {
        poll = (await this.#takeTurn()) ? 0 : Math.min(2 * poll + 1, LONGEST_POLL_MS);
        failures = 0;
      } catch (error) {
        logFailure("Reading the log", error, { stream: this.#parts.link.stream });
        poll = 0;
        if (++failures >= MOST_FAILURES) this.#giveUp();
        else await sleep(backoffMs(failures, FIRST_RETRY_MS, LONGEST_RETRY_MS));
      }
      this.#endTurn();
      // Even with no cause to wait, live batches get their turn.
      if (this.#readers.size > 0) await sleep(0);
      if (this.#readers.size > 0 && poll > 0) await waitAtMost(poll, this.#hasNews.promise);
    }
    this.#endTurn();
    this.#isRunning = false;
    this.#cache.clearSoon();
    this.#parts.overflow.clear();
  }

  /** Returns whether any reader moved. */
  async #takeTurn(): Promise<boolean> {
    const { buffers, connections, deadlines, progress } = this.#parts;
    const ready = (): Reader[] =>
      [...this.#readers].filter((one) => buffers.isReady(one.connection.socket));
    const behind = new Set([...this.#readers].map(({ connection }) => connection));
    buffers.closeStalled(behind, connections.all);
    if (buffers.isClogged) connections.cutAll("Closed sockets hold all of the send buffers");
    const chosen = this.#choose(ready());
    if (!chosen) return false;
    if (++this.#turn % TURNS_PER_ALARM === 0) deadlines.renewAllowance();

    const { position, registeredAt } = chosen;
    const head = Math.max(progress.cursor, registeredAt);
    const page =
      this.#cache.find(chosen) ?? (await this.#cache.load(position, head, this.#readers));
    buffers.measure();
    const served = ready().filter((reader) => serves(page, reader));
    const before = served.map((reader) => reader.position);
    if (served.length > 0) replay(this.#parts, page, served);
    // One that is at the head gets an empty page, but may have windows left to close.
    const settling = new Set([...served, chosen]);
    for (const reader of settling) {
      reader.turn = this.#turn;
      this.#settle(reader, page);
    }
    for (const { connection } of settling) connection.flush();
    return served.some((reader, i) => reader.position !== before[i]);
  }

  /**
   * The furthest back gathers the others as it passes them, which shares the most reads. Every second
   * turn goes to the one that has waited longest, so that a long replay does not hold up a short one.
   */
  #choose(ready: readonly Reader[]): Reader | undefined {
    const by = this.#turn % 2 === 0 ? "position" : "turn";
    return ready.reduce<Reader | undefined>(
      (best, one) => (best && best[by] <= one[by] ? best : one),
      undefined,
    );
  }

  /** Ends the reader's subscriptions that are past their `until`, and lets them go live if they can. */
  #settle(reader: Reader, page?: HistoryPage): void {
    const { deadlines, progress, rows, subscriptions } = this.#parts;
    const { connection, position, isLagging } = reader;
    const hasCaughtUp = position >= Math.max(progress.cursor, reader.registeredAt);
    const time = page && position >= page.through ? page.time : Number.NEGATIVE_INFINITY;
    const caughtUp: Subscription[] = [];
    for (const subscription of [...reader.subscriptions]) {
      const { id, missed } = subscription;
      if (!closeWindows(this.#parts, subscription, time)) continue;
      if (missed) {
        if (position < missed.through) continue;
        subscriptions.remove(subscription);
        connection.reply({ type: "replayed", id, cursor: missed.through });
      } else if (isPastUntil(subscription, time)) {
        subscriptions.finish(subscription, "until");
      } else if (hasCaughtUp) caughtUp.push(subscription);
    }
    for (const subscription of caughtUp) this.remove(subscription);
    for (const subscription of caughtUp) {
      if (subscription.phase === "ended") continue;
      this.goLive(subscription);
      rows.noteMoved(subscription);
      deadlines.watch(subscription);
      if (!isLagging) connection.reply({ type: "live", id: subscription.id, cursor: position });
    }
    if (caughtUp.length > 0) progress.saveSoon();
  }

  #endTurn(): void {
    this.#turnEnded.resolve();
    this.#turnEnded = Promise.withResolvers();
  }

  #giveUp(): void {
    for (const { connection } of this.#readers) {
      connection.close(CLOSE.tryAgainLater, "The log could not be read");
    }
  }
}
