const BUSY_MS = 2000;
const IDLE_MS = 15_000;
const LONGEST_RETRY_MS = 120_000;

/**
 * Repeats a request that is costly to answer: only while the tab is visible, one at a time, and
 * ever more seldom while `ask` finds nothing new, or fails.
 */
export class Poller {
  readonly #ask: () => Promise<boolean>;
  readonly #signal: AbortSignal;
  #interval = BUSY_MS;
  #askedAt = Number.NEGATIVE_INFINITY;
  /** The least wait while `ask` keeps failing. `hurry` does not shorten it. */
  #retryMs = 0;
  #isAsking = false;
  #timer: number | undefined;

  /** `ask` resolves to whether anything has changed. It shows its own errors before it rejects. */
  constructor(ask: () => Promise<boolean>, signal: AbortSignal) {
    this.#ask = ask;
    this.#signal = signal;
    document.addEventListener("visibilitychange", () => this.hurry(), { signal });
    this.#plan();
  }

  /** Something has happened, so go back to the shortest interval. */
  hurry(): void {
    if (this.#interval === BUSY_MS && this.#timer !== undefined) return;
    this.#interval = BUSY_MS;
    this.#plan();
  }

  #plan(): void {
    if (this.#isAsking) return;
    clearTimeout(this.#timer);
    const interval = Math.max(this.#interval, this.#retryMs);
    const wait = Math.max(0, this.#askedAt + interval - performance.now());
    this.#timer = setTimeout(() => this.#poll(), wait);
  }

  async #poll(): Promise<void> {
    this.#timer = undefined;
    if (this.#signal.aborted || document.hidden) return;
    this.#isAsking = true;
    // Before asking, so that a `hurry` in the meantime counts.
    this.#interval = Math.min(IDLE_MS, 1.5 * this.#interval);
    try {
      if (await this.#ask()) this.#interval = BUSY_MS;
      this.#retryMs = 0;
    } catch {
      this.#retryMs = Math.min(LONGEST_RETRY_MS, 2 * this.#retryMs || BUSY_MS);
    }
    this.#askedAt = performance.now();
    this.#isAsking = false;
    this.#plan();
  }
}
