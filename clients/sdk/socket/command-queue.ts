/**
 * Sends a socket's commands. It packs them into frames, and delays them to stay within the service's
 * limits on rate and backlog. Each command gets one reply, in order, so replies are matched by position.
 */
import { utf8Length } from "../../../shared/json.ts";
import { CLIENT_LIMITS } from "../../../shared/protocol/client-limits.ts";
import type { ClientMessage, Reply } from "../../../shared/protocol/messages.ts";
import { Queue } from "../queue.ts";
import { stopTimer, type Timer } from "../waiting.ts";

/** A command weighs one, and one more for each KiB, as the service counts it. */
const MAX_UNANSWERED_WEIGHT = 4096;
/** The token bucket stays under the service's, since delayed frames can arrive all at once. */
const BURST = CLIENT_LIMITS.messageBurst - 2 * MAX_UNANSWERED_WEIGHT;
const REFILL_PER_MS = (0.95 * CLIENT_LIMITS.messagesPerSecond) / 1000;
const THROTTLE_MS = 50;

export interface Command {
  /** Builds the message just before it is sent, so that it is current. Undefined cancels the command. */
  readonly build: () => ClientMessage | undefined;
  readonly onReply?: (reply: Reply) => void;
}

export class CommandQueue {
  readonly #send: (frame: string) => void;
  readonly #waiting = new Queue<Command>();
  readonly #unanswered = new Queue<Command>();
  #credit: number;
  #refilledAt = Date.now();
  #isFlushScheduled = false;
  #isStopped = false;
  #timer: Timer | undefined;

  constructor(send: (frame: string) => void, isRateLimited: boolean) {
    this.#send = send;
    this.#credit = isRateLimited ? BURST : Number.POSITIVE_INFINITY;
  }

  get awaitsReply(): boolean {
    return this.#unanswered.weight > 0;
  }

  add(command: Command): void {
    this.#waiting.push(command, 1);
    this.#flushSoon();
  }

  answer(reply: Reply): void {
    this.#unanswered.shift()?.onReply?.(reply);
    this.#flushSoon();
  }

  stop(): void {
    this.#isStopped = true;
    stopTimer(this.#timer);
  }

  #flushSoon(): void {
    if (this.#isFlushScheduled || this.#waiting.weight === 0) return;
    this.#isFlushScheduled = true;
    queueMicrotask(() => this.#flush());
  }

  #flush(): void {
    if (this.#isStopped) return;
    this.#refill();
    let frame: string[] = [];
    let frameBytes = 1;
    while (this.#credit > 0 && this.#unanswered.weight < MAX_UNANSWERED_WEIGHT) {
      const command = this.#waiting.shift();
      if (!command) break;
      const message = command.build();
      if (!message) continue;
      const text = JSON.stringify(message);
      const bytes = utf8Length(text) + 1;
      if (bytes >= CLIENT_LIMITS.frameBytes) {
        const cause = `A filter and its params may come to ${CLIENT_LIMITS.frameBytes} bytes`;
        command.onReply?.({ type: "error", code: "too_large", message: cause });
        continue;
      }
      if (frameBytes + bytes > CLIENT_LIMITS.frameBytes) {
        this.#send(`[${frame}]`);
        [frame, frameBytes] = [[], 1];
      }
      frame.push(text);
      frameBytes += bytes;
      const weight = 1 + bytes / 1024;
      this.#credit -= weight;
      this.#unanswered.push(command, weight);
    }
    if (frame.length > 0) this.#send(`[${frame}]`);
    this.#isFlushScheduled = this.#credit <= 0;
    if (this.#isFlushScheduled) this.#timer = setTimeout(() => this.#flush(), THROTTLE_MS);
  }

  #refill(): void {
    const now = Date.now();
    const refill = Math.max(0, now - this.#refilledAt) * REFILL_PER_MS;
    if (this.#credit < BURST) this.#credit = Math.min(BURST, this.#credit + refill);
    this.#refilledAt = now;
  }
}
