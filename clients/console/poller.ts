const MIN_INTERVAL_MS = 2000;
const MAX_INTERVAL_MS = 15_000;
const MAX_RETRY_DELAY_MS = 120_000;

/**
 * Repeats a request that is costly to answer: only while the tab is visible, one at a time, and
 * less and less often while it finds nothing new, or fails.
 */
export class Poller {
  readonly #request: () => Promise<boolean>;
  readonly #signal: AbortSignal;
  #interval = MIN_INTERVAL_MS;
  #polledAt = Number.NEGATIVE_INFINITY;
  /** The least wait while `request` keeps failing. `speedUp` does not shorten it. */
  #retryDelayMs = 0;
  #isPolling = false;
  #timer: number | undefined;

  /** `request` resolves to whether anything has changed. It shows its own errors before it rejects. */
  constructor(request: () => Promise<boolean>, signal: AbortSignal) {
    this.#request = request;
    this.#signal = signal;
    document.addEventListener("visibilitychange", () => this.speedUp(), { signal });
    this.#schedule();
  }

  /** Goes back to the shortest interval. Call it when something has happened. */
  speedUp(): void {
    if (this.#interval === MIN_INTERVAL_MS && this.#timer !== undefined) return;
    this.#interval = MIN_INTERVAL_MS;
    this.#schedule();
  }

  #schedule(): void {
    if (this.#isPolling) return;
    clearTimeout(this.#timer);
    const interval = Math.max(this.#interval, this.#retryDelayMs);
    const wait = Math.max(0, this.#polledAt + interval - performance.now());
    this.#timer = setTimeout(() => this.#poll(), wait);
  }

  async #poll(): Promise<void> {
    this.#timer = undefined;
    if (this.#signal.aborted || document.hidden) return;
    this.#isPolling = true;
    // The interval grows before the request, so that a `speedUp` during it counts.
    this.#interval = Math.min(MAX_INTERVAL_MS, 1.5 * this.#interval);
    try {
      if (await this.#request()) this.#interval = MIN_INTERVAL_MS;
      this.#retryDelayMs = 0;
    } catch {
      this.#retryDelayMs = Math.min(MAX_RETRY_DELAY_MS, 2 * this.#retryDelayMs || MIN_INTERVAL_MS);
    }
    this.#polledAt = performance.now();
    this.#isPolling = false;
    this.#schedule();
  }
}
