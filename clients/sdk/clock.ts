/** A smaller correction is only the time that `hello` took to arrive. */
const TOLERANCE_MS = 2000;

/**
 * The service's clock: the time that it last gave, plus what has passed since by a monotonic timer.
 * So it is right when this machine's clock is wrong, and stays right when that is changed.
 */
export class ServiceClock {
  #offset: number | undefined;

  /** Whether the service has given its time. An older service never does. */
  get isSet(): boolean {
    return this.#offset !== undefined;
  }

  /** Returns epoch ms, by this machine's clock until the service has given its time. */
  now(): number {
    return this.#offset === undefined ? Date.now() : performance.now() + this.#offset;
  }

  /** Returns whether the clock had been set and had drifted, as it does while the machine sleeps. */
  set(time: number): boolean {
    const wasWrong = this.isSet && Math.abs(time - this.now()) > TOLERANCE_MS;
    this.#offset = time - performance.now();
    return wasWrong;
  }
}
