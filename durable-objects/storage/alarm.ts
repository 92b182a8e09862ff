import { backoffMs } from "../../shared/retry.ts";
import type { OnRefused } from "../../shared/write-refused.ts";

/** The platform refuses times that are centuries away. Ringing early does no harm. */
const FURTHEST_MS = 365 * 86_400_000;
const FIRST_RETRY_MS = 500;
const LONGEST_RETRY_MS = 60_000;
/** About a quarter of an hour, since the timer keeps the object awake. Then only `ringBy` tries again. */
const MAX_RETRIES = 20;

/** The object's one alarm. Setting it writes a row, so that is done only when it must ring earlier. */
export class Alarm {
  readonly #storage: DurableObjectStorage;
  readonly #onRefused: OnRefused;
  /** Undefined until this instance has set it, or knows of it. */
  #due: number | undefined;
  #isRefused = false;
  #hasRung = false;
  #retries = 0;
  #retryTimer: number | undefined;

  constructor(storage: DurableObjectStorage, onRefused: OnRefused) {
    this.#storage = storage;
    this.#onRefused = onRefused;
  }

  /** The alarm is committed together with the writes around it. If it is refused, it is set again. */
  ringBy(time: number): void {
    const due = this.#due ?? Number.POSITIVE_INFINITY;
    if (time < due || this.#isRefused) void this.#set(Math.min(time, due));
  }

  /** Whether this instance knows that it will ring by then. */
  willRingBy(time: number): boolean {
    return this.#due !== undefined && this.#due <= time && !this.#isRefused;
  }

  /** Like `ringBy`, but writes nothing if an earlier instance has set it early enough. */
  async ensure(time: number): Promise<void> {
    const stored = this.#due === undefined ? await this.#storage.getAlarm() : null;
    if (stored === null || stored > Math.ceil(time)) this.ringBy(time);
  }

  /** Moves the alarm from a time that no longer matters, if it is set for that time. */
  postpone(from: number, to: () => number): void {
    if (this.#due === Math.ceil(from)) void this.#set(to());
  }

  /** An earlier instance has set it for about this time. */
  assume(time: number): void {
    this.#due = Math.ceil(time);
  }

  /**
   * Sets the alarm that an earlier instance needed, and was refused until it was evicted. One that
   * is already set stands, unless it would ring more than `slackMs` too late.
   */
  async restore(nextTime: () => number | undefined, slackMs: number): Promise<void> {
    const stored = (await this.#storage.getAlarm()) ?? Number.POSITIVE_INFINITY;
    const time = this.#hasRung || this.#due !== undefined ? undefined : nextTime();
    if (time !== undefined && stored > time + slackMs) this.ringBy(time);
  }

  cancel(): void {
    this.#forget();
    // If this is refused, the alarm rings once for nothing.
    attempt(() => this.#storage.deleteAlarm()).catch(() => undefined);
  }

  /** Call first in the alarm's handler. Returns the time that it was set for, if that is known. */
  rang(): number | undefined {
    const due = this.#due;
    this.#hasRung = true;
    this.#forget();
    return due;
  }

  async #set(time: number): Promise<void> {
    const due = Math.ceil(Math.min(time, Date.now() + FURTHEST_MS));
    this.#due = due;
    this.#isRefused = false;
    try {
      await this.#storage.setAlarm(due);
      if (!this.#isRefused) this.#stopRetrying();
    } catch (error) {
      if (this.#due !== undefined) this.#retryLater(error);
    }
  }

  #retryLater(error: unknown): void {
    this.#isRefused = true;
    if (this.#retryTimer !== undefined) return;
    const isLast = this.#retries >= MAX_RETRIES;
    if (!isLast) {
      const retry = (): void => {
        this.#retryTimer = undefined;
        this.ringBy(Number.POSITIVE_INFINITY);
      };
      this.#retryTimer = setTimeout(
        retry,
        backoffMs(++this.#retries, FIRST_RETRY_MS, LONGEST_RETRY_MS),
      );
    }
    this.#onRefused(error, isLast);
  }

  #forget(): void {
    this.#due = undefined;
    this.#isRefused = false;
    this.#stopRetrying();
  }

  #stopRetrying(): void {
    clearTimeout(this.#retryTimer ?? null);
    this.#retryTimer = undefined;
    this.#retries = 0;
  }
}

/** Turns a throw into a rejection. */
async function attempt(work: () => Promise<void>): Promise<void> {
  await work();
}
