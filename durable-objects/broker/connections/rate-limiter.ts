import { LIMITS } from "../../../shared/limits.ts";
import { Refusal } from "../../../shared/refusal.ts";

const CHARS_PER_MESSAGE = 1024;

/** A token bucket for one socket's messages. It is forgotten in hibernation, which follows only quiet. */
export class RateLimiter {
  #credit: number = LIMITS.messageBurst;
  #at = Date.now();

  /** A client that is refused for a whole burst more is not listening. */
  get isIgnored(): boolean {
    return this.#credit < -LIMITS.messageBurst;
  }

  get isSpent(): boolean {
    return this.#credit < 0;
  }

  /** Messages that are past the limit count too, since they were read. */
  spend(messages: number, chars: number): void {
    const now = Date.now();
    const earned = ((now - this.#at) / 1000) * LIMITS.messagesPerSecond;
    const cost = messages + chars / CHARS_PER_MESSAGE;
    this.#credit = Math.min(LIMITS.messageBurst, this.#credit + earned) - cost;
    this.#at = now;
  }
}

export function tooFast(): Refusal {
  const limit = `A socket may send ${LIMITS.messagesPerSecond} messages a second`;
  return new Refusal("rate_limited", `${limit}. Wait, and send this again`);
}
