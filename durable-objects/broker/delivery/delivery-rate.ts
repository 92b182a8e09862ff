const DECAY_MS = 10_000;
/** Sending a frame costs about as much as putting this many messages into one. */
const MESSAGES_PER_FRAME = 5;
/** At this weight, Cloudflare's soft limit of 1,000 calls a second takes all of the default budget. */
const MESSAGES_PER_CALL = 200;
/** The default budget allows a message 5 µs, and a step takes up to 50 ns. */
const STEPS_PER_MESSAGE = 100;
const STEPS_PER_EVENT = 20;
const PARSED_CHARS_PER_STEP = 8;
/** A rate that wavers by less than this share reads the same, so it is not reported again and again. */
const TOLERANCE = 0.1;

/**
 * The work of live delivery, in messages a second, with the past fading out. Calls and matching count
 * as the messages that would take as long.
 *
 * Work that serves many receivers counts for less. If they were spread over more brokers, each of
 * those would have to do it too, so counting all of it would grow the overlay and relieve nobody.
 */
export class DeliveryRate {
  #rate = 0;
  #at = 0;
  #steps = 0;
  #lastRead = 0;

  get perSecond(): number {
    const rate = this.#fadedRate;
    if (Math.abs(rate - this.#lastRead) > TOLERANCE * this.#lastRead) this.#lastRead = rate;
    return this.#lastRead;
  }

  add(messages: number, frames: number): void {
    this.#add(messages + MESSAGES_PER_FRAME * frames);
  }

  /** Counts a call that brought a batch for this many receivers, and the steps since the last one. */
  addCall(receivers: number): void {
    this.#add(MESSAGES_PER_CALL / Math.max(1, receivers) + this.#steps / STEPS_PER_MESSAGE);
    this.#steps = 0;
  }

  /** Counts an event that was examined, and that this many subscriptions matched. */
  addEvent(parsedChars: number, matches: number): void {
    this.addSteps((STEPS_PER_EVENT + parsedChars / PARSED_CHARS_PER_STEP) / Math.max(1, matches));
  }

  /** Counts matching work. A step is about one comparison. This reads no clock, so it suits a loop. */
  addSteps(steps: number): void {
    this.#steps += steps;
  }

  get #fadedRate(): number {
    return this.#rate * Math.exp(Math.min(0, this.#at - Date.now()) / DECAY_MS);
  }

  #add(messages: number): void {
    this.#rate = this.#fadedRate + (messages * 1000) / DECAY_MS;
    this.#at = Date.now();
  }
}
