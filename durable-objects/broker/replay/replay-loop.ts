import { sleep, waitAtMost } from "../../../shared/concurrency.ts";
import type { HistoryPage } from "../../../shared/history/page.ts";
import type { FailureLog } from "../../../shared/log.ts";
import { CLOSE } from "../../../shared/protocol/messages.ts";
import { backoffMs } from "../../../shared/retry.ts";
import type { BrokerCursor } from "../delivery/broker-cursor.ts";
import type { Deadlines } from "../delivery/deadlines.ts";
import type { FairShare } from "../delivery/fair-share.ts";
import type { Backpressure } from "../receiver.ts";
import { type PageCache, serves } from "./page-cache.ts";
import type { PageSender } from "./page-sender.ts";
import type { Reader, Readers } from "./readers.ts";

/** There is no event for a drained socket, so full ones are polled, ever more slowly. */
const LONGEST_POLL_MS = 250;
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 4000;
const MAX_FAILURES = 6;
const TURNS_PER_ALARM = 200;

export interface ReplayLoopDependencies {
  readonly backpressure: Pick<Backpressure, "measure" | "closeStalled">;
  readonly cache: PageCache;
  readonly cursor: Pick<BrokerCursor, "seq">;
  readonly deadlines: Pick<Deadlines, "renewAllowance">;
  readonly fairShare: Pick<FairShare, "isResting">;
  readonly readers: Readers;
  readonly sender: Pick<PageSender, "send">;
  readonly logFailure: FailureLog;
  /** The reader has had its turn at this page, and may have reached its end or the present. */
  onServed(reader: Reader, page: HistoryPage): void;
  onIdle(): void;
}

/**
 * Reads the log for the readers, a page at each turn, for as long as there are any. Meanwhile it holds
 * a timer or a call, and the broker cannot hibernate. So positions in the log need not be stored.
 */
export class ReplayLoop {
  isRunning = false;
  readonly #deps: ReplayLoopDependencies;
  #hasNews = Promise.withResolvers<void>();
  #turnEnded = Promise.withResolvers<void>();

  constructor(deps: ReplayLoopDependencies) {
    this.#deps = deps;
  }

  /** Call when there is a new reader. */
  wake(): void {
    this.#hasNews.resolve();
    if (this.isRunning || this.#deps.readers.all.size === 0) return;
    this.isRunning = true;
    void this.#run();
  }

  /** Resolves at the end of the first turn after which the condition holds, or at once if it does. */
  async waitUntil(condition: () => boolean): Promise<void> {
    while (!condition()) await this.#turnEnded.promise;
  }

  async #run(): Promise<void> {
    const { cache, logFailure, onIdle, readers } = this.#deps;
    let poll = 1;
    let failures = 0;
    // The caller may be in the middle of a batch.
    await sleep(0);
    while (readers.all.size > 0) {
      this.#hasNews = Promise.withResolvers();
      try {
        poll = (await this.#takeTurn()) ? 0 : Math.min(2 * poll + 1, LONGEST_POLL_MS);
        failures = 0;
      } catch (error) {
        logFailure("Reading the log", error);
        poll = 0;
        if (++failures >= MAX_FAILURES) this.#giveUp();
        else await sleep(backoffMs(failures, FIRST_RETRY_MS, LONGEST_RETRY_MS));
      }
      this.#endTurn();
      // Even with no cause to wait, live batches get their turn.
      if (readers.all.size > 0) await sleep(0);
      if (readers.all.size > 0 && poll > 0) await waitAtMost(poll, this.#hasNews.promise);
    }
    this.#endTurn();
    this.isRunning = false;
    cache.clearSoon();
    onIdle();
  }

  /** Returns whether any reader moved. */
  async #takeTurn(): Promise<boolean> {
    const { backpressure, cache, cursor, deadlines, fairShare, onServed, readers, sender } =
      this.#deps;
    const isReady = ({ receiver }: Reader): boolean =>
      receiver.isReady && !fairShare.isResting(receiver);
    backpressure.closeStalled(new Set([...readers.all].map(({ receiver }) => receiver)));
    const chosen = readers.takeTurn(isReady);
    if (!chosen) return false;
    if (readers.turn % TURNS_PER_ALARM === 0) deadlines.renewAllowance();

    const head = Math.max(cursor.seq, chosen.registeredAt);
    const page = cache.find(chosen) ?? (await cache.load(chosen.position, head, readers.all));
    backpressure.measure();
    const served = [...readers.all].filter((reader) => isReady(reader) && serves(page, reader));
    const hasMoved = served.length > 0 && sender.send(page, served);
    // A reader that is at the head gets an empty page, but may have windows left to close.
    const touched = new Set([...served, chosen]);
    for (const reader of touched) {
      reader.turn = readers.turn;
      onServed(reader, page);
    }
    for (const { receiver } of touched) receiver.flush();
    return hasMoved;
  }

  #endTurn(): void {
    this.#turnEnded.resolve();
    this.#turnEnded = Promise.withResolvers();
  }

  #giveUp(): void {
    for (const { receiver } of this.#deps.readers.all) {
      receiver.close(CLOSE.tryAgainLater, "The log could not be read");
    }
  }
}
