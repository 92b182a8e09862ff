/** A smaller correction is only the time that the greeting took to arrive. */
const TOLERANCE_MS = 2000;

/**
 * The service's clock: the time that it last gave, plus what has passed since by a monotonic timer.
 * So it is right when this machine's clock is wrong, and stays right when that is changed.
 */
export class ServiceClock {
  #offset: number | undefined;

  /** An older service never gives its time. */
  get isSet(): boolean {
    return this.#offset !== undefined;
  }

  /** Epoch ms. This machine's, until it is set. */
  now(): number {
    return this.#offset === undefined ? Date.now() : performance.now() + this.#offset;
  }

  /** Returns whether it had been set and had gone wrong, as it does while the machine sleeps. */
  set(time: number): boolean {
    const wasWrong = this.isSet && Math.abs(time - this.now()) > TOLERANCE_MS;
    this.#offset = time - performance.now();
    return wasWrong;
  }
}
