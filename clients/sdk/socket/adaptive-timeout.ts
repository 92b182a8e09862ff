/** This is enough for a frame of a megabyte on the slowest link. */
const MAX_EXTRA_MS = 20 * 60_000;
const ANSWERED_PINGS_TO_HALVE = 15;

/**
 * How long a connection's sockets may stay silent beyond one heartbeat. A frame that is still
 * downloading looks like silence, so a socket that was cut for it makes the next one wait longer.
 * Prompt answers bring the wait down again, so that a dead socket is still found soon.
 */
export class AdaptiveTimeout {
  extraMs = 0;
  #answeredPings = 0;

  grow(heartbeatMs: number): void {
    this.extraMs = Math.min(2 * this.extraMs + heartbeatMs, MAX_EXTRA_MS);
    this.#answeredPings = 0;
  }

  /** Call at each heartbeat, with whether anything was heard since the one before. */
  record(wasHeard: boolean): void {
    this.#answeredPings = wasHeard ? this.#answeredPings + 1 : 0;
    if (this.#answeredPings < ANSWERED_PINGS_TO_HALVE) return;
    this.extraMs = Math.floor(this.extraMs / 2);
    this.#answeredPings = 0;
  }
}
