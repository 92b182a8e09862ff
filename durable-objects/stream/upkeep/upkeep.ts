import { sleep } from "../../../shared/concurrency.ts";
import type { FailureLog } from "../../../shared/log.ts";
import { backoffMs } from "../../../shared/retry.ts";
import type { Alarm } from "../../storage/alarm.ts";
import type { Log } from "../log/log.ts";
import type { Receipts } from "../log/receipts.ts";
import { nextTrim } from "../log/retention.ts";
import type { Segments } from "../log/segments.ts";
import type { Membership } from "../membership/membership.ts";
import type { OverlayPublisher } from "../membership/overlay-publisher.ts";
import type { Scaler } from "../membership/scaler.ts";
import type { Ledger } from "../routing/ledger.ts";
import type { Sweep } from "./sweep.ts";
import type { Trimmer } from "./trimmer.ts";

/** How soon the alarm follows up on a delivery or a KV write that may have been lost. */
const FOLLOW_UP_MS = 2000;
/** How soon it takes the next step of a change of brokers. */
const NEXT_STEP_MS = 500;
const ASK_BUSY_BROKERS_MS = 10_000;
const LONGEST_RETRY_MS = 5 * 60_000;
const SEGMENTS_PER_ALARM = 64;
/** Batches that no broker is owed wait for the alarm until there are this many. A wake reads them all. */
const BATCHES_PER_ALARM = 16;

interface Dependencies {
  readonly alarm: Alarm;
  readonly ledger: Pick<Ledger, "unconfirmed" | "unsavedBatches">;
  readonly log: Log;
  readonly membership: Pick<Membership, "overlay" | "draining">;
  readonly publisher: Pick<OverlayPublisher, "nextWrite" | "publishIfDue">;
  readonly receipts: Pick<Receipts, "purge" | "nextPurge">;
  readonly scaler: Pick<Scaler, "adjust" | "busy" | "shrinksAt">;
  readonly segments: Pick<Segments, "summariseNext">;
  readonly sweep: Pick<Sweep, "run" | "pending" | "nextDismissal" | "nextCheckpoint">;
  readonly trimmer: Pick<Trimmer, "trimToRetention">;
  readonly logFailure: FailureLog;
}

/** All that the Stream's alarm does, and when. It sets the next alarm only for work that is left. */
export class Upkeep {
  readonly #deps: Dependencies;
  /** How many runs in a row have failed. */
  #failures = 0;
  #isRunning = false;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** Has the alarm check on what was just done. */
  followUp(): void {
    this.#ringIn(FOLLOW_UP_MS);
  }

  /**
   * Call with the first seq of a batch that was just stored. A run costs three rows, so a batch that went to
   * no broker gets one only if it brings work. It mostly finds the alarm set for an older batch's retention.
   */
  followAppend(first: number): void {
    const { alarm, ledger, log } = this.#deps;
    const soon = Date.now() + FOLLOW_UP_MS;
    if (alarm.willRingBy(soon)) return;
    const hasWork =
      ledger.unconfirmed.length > 0 ||
      ledger.unsavedBatches >= BATCHES_PER_ALARM ||
      log.oldest === first;
    const next = hasWork ? soon : (this.#nextWork() ?? soon);
    if (next <= soon) this.followUp();
    else alarm.ensure(next).catch(() => this.followUp());
  }

  /**
   * Has the alarm try a refused write again. Its visits wake brokers, whose reports are refused in turn, so
   * this waits longer the longer the stream has been quiet.
   */
  retryWrite(): void {
    const wait = Math.max(FOLLOW_UP_MS, this.#quietBackoffMs());
    this.#deps.alarm.ensure(Date.now() + wait).catch(() => this.#ringIn(wait));
  }

  /** Has the alarm take the next step of something that is waited for. */
  continueSoon(): void {
    this.#ringIn(NEXT_STEP_MS);
  }

  /** A write needs room that only a sweep can free. A run that is failing for it keeps its backoff. */
  askForRoom(): void {
    if (!this.#isRunning && this.#failures === 0) this.continueSoon();
  }

  /** Call when the Stream wakes. An alarm that has only backed off is left as it is. */
  restoreAlarm(): void {
    const { alarm, logFailure } = this.#deps;
    alarm
      .restore(() => this.#next(), LONGEST_RETRY_MS)
      .catch((error) => logFailure("Restoring the alarm", error));
  }

  /** The alarm's handler. It never throws, since the platform gives up on an alarm that keeps doing so. */
  async run(): Promise<void> {
    const { alarm, logFailure } = this.#deps;
    const dueAt = alarm.rang();
    this.#isRunning = true;
    try {
      const hasBacklog = await this.#work(Math.max(Date.now(), dueAt ?? 0));
      this.#failures = 0;
      const next = this.#next();
      if (hasBacklog) this.followUp();
      if (next !== undefined) alarm.ringBy(next);
    } catch (error) {
      logFailure("The stream's upkeep", error);
      // An instance that the alarm woke has lost the count, and goes by how long the stream was quiet.
      const uncounted = dueAt === undefined ? this.#quietBackoffMs() : 0;
      const counted = backoffMs(++this.#failures, FOLLOW_UP_MS, LONGEST_RETRY_MS);
      this.#ringIn(Math.max(counted, uncounted));
    } finally {
      this.#isRunning = false;
    }
  }

  /** Returns whether segments are left to summarise. */
  async #work(now: number): Promise<boolean> {
    const { publisher, receipts, scaler, segments, sweep, trimmer } = this.#deps;
    await Promise.all([publisher.publishIfDue(now), sweep.run()]);
    scaler.adjust();
    receipts.purge();
    trimmer.trimToRetention();
    for (let done = 0; done < SEGMENTS_PER_ALARM; done++) {
      if (!segments.summariseNext()) return false;
      // Appends are let in between segments.
      await sleep(0);
    }
    return true;
  }

  /** When the alarm should ring next. */
  #next(): number | undefined {
    if (this.#deps.membership.draining.length > 0) return Date.now() + NEXT_STEP_MS;
    const time = this.#nextWork();
    return time === undefined ? undefined : Math.max(Date.now() + FOLLOW_UP_MS, time);
  }

  /** When it next has work, which may be in the past. */
  #nextWork(): number | undefined {
    const { log, membership, publisher, receipts, scaler, sweep } = this.#deps;
    const times = [
      sweep.pending.length > 0 ? 0 : undefined,
      publisher.nextWrite,
      scaler.busy.length > 0 ? Date.now() + ASK_BUSY_BROKERS_MS : undefined,
      scaler.shrinksAt,
      sweep.nextDismissal,
      sweep.nextCheckpoint,
      // Old keys can wait for the log, so that an idle stream has one reason to wake.
      nextTrim(log, membership.overlay.settings.retention) ?? receipts.nextPurge,
    ].filter((time) => time !== undefined);
    return times.length > 0 ? Math.min(...times) : undefined;
  }

  /** A backoff that needs no count of failures: it grows with the time since the last event. */
  #quietBackoffMs(): number {
    return Math.min((Date.now() - this.#deps.log.headTime) / 4, LONGEST_RETRY_MS);
  }

  #ringIn(ms: number): void {
    this.#deps.alarm.ringBy(Date.now() + ms);
  }
}
