const BUSY_MS = 2000;
const IDLE_MS = 15_000;

/**
 * Repeats a request that is costly to answer: only while the tab is visible, one at a time, and
 * ever more seldom while `ask` finds nothing new.
 */
export class Poller {
  readonly #ask: () => Promise<boolean>;
  readonly #signal: AbortSignal;
  #interval = BUSY_MS;
  #askedAt = Number.NEGATIVE_INFINITY;
  #isAsking = false;
  #timer: number | undefined;

  /** `ask` resolves to whether anything has changed, and must not reject. */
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
    const wait = Math.max(0, this.#askedAt + this.#interval - performance.now());
    this.#timer = setTimeout(() => this.#poll(), wait);
  }

  async #poll(): Promise<void> {
    this.#timer = undefined;
    if (this.#signal.aborted || document.hidden) return;
    this.#isAsking = true;
    // Before asking, so that a `hurry` in the meantime counts.
    this.#interval = Math.min(IDLE_MS, 1.5 * this.#interval);
    if (await this.#ask()) this.#interval = BUSY_MS;
    this.#askedAt = performance.now();
    this.#isAsking = false;
    this.#plan();
  }
}
