import { LIMITS } from "../../shared/limits.ts";

const ENCODER = new TextEncoder();
/** Any reader may be this far behind, however little room the isolate has. */
const ALWAYS_ALLOWED_BYTES = 64 * 1024;

/** The backlogs in this isolate that hold more than that. */
const large = new Set<Backlog>();

/** A response's body, and the text that its reader has yet to take. */
export class Backlog {
  readonly body: ReadableStream<Uint8Array>;
  #chunks: Uint8Array[] = [];
  #bytes = 0;
  #movedAt = 0;
  #isEnded = false;
  #wakeReader: (() => void) | undefined;
  readonly #onDone: () => void;

  /** `onDone` is called once the reader has left, or has taken all that there will be. */
  constructor(onDone: () => void) {
    this.#onDone = onDone;
    this.body = new ReadableStream(
      { pull: (controller) => this.#pull(controller), cancel: () => this.drop() },
      { highWaterMark: 0 },
    );
  }

  get isStalled(): boolean {
    return this.#bytes > 0 && Date.now() - this.#movedAt >= LIMITS.stallMs;
  }

  get isFull(): boolean {
    if (this.#bytes <= ALWAYS_ALLOWED_BYTES) return false;
    let total = 0;
    for (const backlog of large.add(this)) {
      // A request that the runtime has ended runs no clean-up, so the others do it.
      if (backlog !== this && backlog.isStalled) backlog.#clear();
      total += backlog.#bytes;
    }
    return (
      this.#bytes > LIMITS.unreadBytesPerResponse || total > LIMITS.unreadResponseBytesPerIsolate
    );
  }

  write(text: string): void {
    if (this.#isEnded || text === "") return;
    const chunk = ENCODER.encode(text);
    if (this.#bytes === 0) this.#movedAt = Date.now();
    this.#chunks.push(chunk);
    this.#bytes += chunk.length;
    this.#wakeReader?.();
  }

  /** The body ends after what was written. */
  end(): void {
    this.#isEnded = true;
    this.#wakeReader?.();
  }

  /** The body ends after what the reader has taken, which is a whole number of messages. */
  drop(): void {
    this.#clear();
    this.end();
    this.#onDone();
  }

  #clear(): void {
    this.#isEnded = true;
    this.#chunks = [];
    this.#bytes = 0;
    large.delete(this);
  }

  async #pull(controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> {
    if (this.#bytes === 0 && !this.#isEnded) {
      await new Promise<void>((resolve) => {
        this.#wakeReader = resolve;
      });
    }
    const chunk = this.#chunks.shift();
    if (!chunk) {
      this.#onDone();
      return controller.close();
    }
    this.#bytes -= chunk.length;
    this.#movedAt = Date.now();
    if (this.#bytes <= ALWAYS_ALLOWED_BYTES) large.delete(this);
    controller.enqueue(chunk);
  }
}
