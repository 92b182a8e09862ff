const DECAY_MS = 10_000;
/** Sending a frame costs about as much as putting this many messages into one. */
const MESSAGES_PER_FRAME = 5;

/** Live deliveries a second, with the past fading out. */
export class DeliveryRate {
  #rate = 0;
  #at = 0;

  get perSecond(): number {
    return this.#rate * Math.exp(Math.min(0, this.#at - Date.now()) / DECAY_MS);
  }

  add(messages: number, frames: number): void {
    this.#rate = this.perSecond + ((messages + MESSAGES_PER_FRAME * frames) * 1000) / DECAY_MS;
    this.#at = Date.now();
  }
}
