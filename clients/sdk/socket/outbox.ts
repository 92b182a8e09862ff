/**
 * A socket's commands. They are packed into frames, and held back as far as the service's limits on
 * rate and backlog demand. Each gets one reply, in order, which is how replies find their senders.
 */
import { utf8Length } from "../../../shared/json.ts";
import { CLIENT_LIMITS } from "../../../shared/protocol/client-limits.ts";
import type { ClientMessage, Reply } from "../../../shared/protocol/messages.ts";
import { Queue } from "../queue.ts";
import type { Timer } from "../waiting.ts";

/** A command weighs one, and one more for each KiB, as the service counts it. */
const MOST_UNANSWERED = 4096;
/** Under the service's limits, since frames that are held up on the way arrive in a bunch. */
const BURST = CLIENT_LIMITS.messageBurst - 2 * MOST_UNANSWERED;
const EARNED_PER_MS = (0.95 * CLIENT_LIMITS.messagesPerSecond) / 1000;
const PACE_MS = 50;

export interface Command {
  /** Called when its turn comes, so that it says what holds by then. Undefined withdraws it. */
  readonly build: () => ClientMessage | undefined;
  readonly onReply?: (reply: Reply) => void;
}

export class Outbox {
  readonly #send: (frame: string) => void;
  readonly #waiting = new Queue<Command>();
  readonly #unanswered = new Queue<Command>();
  #credit: number;
  #creditedAt = Date.now();
  #isDue = false;
  #isStopped = false;
  #timer: Timer | undefined;

  constructor(send: (frame: string) => void, isPaced: boolean) {
    this.#send = send;
    this.#credit = isPaced ? BURST : Number.POSITIVE_INFINITY;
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
    clearTimeout(this.#timer);
  }

  #flushSoon(): void {
    if (this.#isDue || this.#waiting.weight === 0) return;
    this.#isDue = true;
    queueMicrotask(() => this.#flush());
  }

  #flush(): void {
    if (this.#isStopped) return;
    this.#earn();
    let frame: string[] = [];
    let frameBytes = 1;
    while (this.#credit > 0 && this.#unanswered.weight < MOST_UNANSWERED) {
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
    this.#isDue = this.#credit <= 0;
    if (this.#isDue) this.#timer = setTimeout(() => this.#flush(), PACE_MS);
  }

  #earn(): void {
    const now = Date.now();
    const earned = Math.max(0, now - this.#creditedAt) * EARNED_PER_MS;
    if (this.#credit < BURST) this.#credit = Math.min(BURST, this.#credit + earned);
    this.#creditedAt = now;
  }
}
