import { LIMITS } from "../../shared/limits.ts";

/** A token bucket for one socket's messages. It is forgotten in hibernation, which follows only quiet. */
export class Pace {
  #credit: number = LIMITS.messageBurst;
  #at = Date.now();

  /** A client that is refused for a whole burst more is not listening. */
  get isIgnored(): boolean {
    return this.#credit < -LIMITS.messageBurst;
  }

  /** Returns whether they are within the limit. Those that are not count too, since they were read. */
  spend(messages: number): boolean {
    const now = Date.now();
    const earned = ((now - this.#at) / 1000) * LIMITS.messagesPerSecond;
    this.#credit = Math.min(LIMITS.messageBurst, this.#credit + earned) - messages;
    this.#at = now;
    return this.#credit >= 0;
  }
}
