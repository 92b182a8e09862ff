import { backoffMs } from "../../shared/retry.ts";
import type { OnRefused } from "../../shared/write-refused.ts";

const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 8000;
/** About half a minute. */
const MAX_RETRIES = 8;

/**
 * Makes writes that nobody waits for, and that an object needs only after hibernation. If one is
 * refused, it and all that follow are retried in order from a timer, which keeps the object awake.
 * After the last retry, nothing does so, and only a new write tries again.
 */
export class WriteQueue {
  readonly #onRefused: OnRefused;
  readonly #writes = new Set<() => void>();
  #retries = 0;
  #timer: number | undefined;
  #isStopped = false;

  constructor(onRefused: OnRefused) {
    this.#onRefused = onRefused;
  }

  /** Makes the write at once, unless an earlier one waits. The same function is queued only once. */
  add(write: () => void): void {
    if (this.#isStopped) return;
    this.#writes.add(write);
    if (this.#timer === undefined) this.#flushOrRetry();
  }

  /** Call before a write that must not overtake the queued ones. Throws if one is still refused. */
  flush(): void {
    for (const write of this.#writes) {
      write();
      this.#writes.delete(write);
    }
    this.#stopRetrying();
  }

  /** The storage is about to be deleted. */
  stop(): void {
    this.#isStopped = true;
    this.#writes.clear();
    this.#stopRetrying();
  }

  #flushOrRetry(): void {
    this.#timer = undefined;
    try {
      this.flush();
    } catch (error) {
      const isLast = this.#retries >= MAX_RETRIES;
      if (!isLast) {
        const wait = backoffMs(++this.#retries, FIRST_RETRY_MS, LONGEST_RETRY_MS);
        this.#timer = setTimeout(() => this.#flushOrRetry(), wait);
      }
      this.#onRefused(error, isLast);
    }
  }

  #stopRetrying(): void {
    clearTimeout(this.#timer ?? null);
    this.#timer = undefined;
    this.#retries = 0;
  }
}
