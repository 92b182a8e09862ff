import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { RunError } from "../../../harness/error.ts";
import { STUCK_AFTER_MS } from "../../../harness/wait.ts";
import { withDeadline } from "../../../shared/concurrency.ts";

export const LOOPBACK = "127.0.0.1";

interface Wait {
  readonly answer: string;
  readonly resolve: () => void;
  readonly reject: (error: Error) => void;
}

/** A TCP connection for a text protocol. It keeps what comes, to be read when no clock runs. */
export class Wire {
  readonly #socket: Socket;
  readonly #waits: Wait[] = [];
  #chunks: Buffer[] = [];
  /** The last bytes that came, in which an answer may have begun. */
  #tail: Buffer = Buffer.alloc(0);
  #failure: Error | undefined;

  static async to(port: number): Promise<Wire> {
    const socket = connect({ host: LOOPBACK, port, noDelay: true });
    await once(socket, "connect");
    return new Wire(socket);
  }

  private constructor(socket: Socket) {
    this.#socket = socket;
    socket.on("data", (chunk: Buffer) => {
      this.#chunks.push(chunk);
      this.#findAnswers(chunk);
    });
    // Every error is followed by a close.
    socket.on("error", () => {});
    socket.on("close", () => {
      this.#failure = new RunError(`A connection ended after: ${this.take().slice(-500)}`);
      for (const { reject } of this.#waits) reject(this.#failure);
    });
  }

  /** Sends the text, and resolves when the answer has come. Answers must come in order. */
  async ask(text: string, answer: string): Promise<void> {
    const answered = this.expect(answer);
    this.#socket.write(text);
    await answered;
  }

  async expect(answer: string): Promise<void> {
    if (this.#failure) throw this.#failure;
    const answered = new Promise<void>((resolve, reject) => {
      this.#waits.push({ answer, resolve, reject });
    });
    await withDeadline(STUCK_AFTER_MS, answered);
  }

  /** All that came since the last call. */
  take(): string {
    const text = Buffer.concat(this.#chunks).toString("latin1");
    this.#chunks = [];
    return text;
  }

  #findAnswers(chunk: Buffer): void {
    let unread = this.#waits.length > 0 ? Buffer.concat([this.#tail, chunk]) : Buffer.alloc(0);
    for (let wait = this.#waits[0]; wait; wait = this.#waits[0]) {
      const start = unread.indexOf(wait.answer);
      if (start < 0) {
        this.#tail = unread.subarray(-wait.answer.length);
        return;
      }
      unread = unread.subarray(start + wait.answer.length);
      this.#waits.shift();
      wait.resolve();
    }
    this.#tail = Buffer.alloc(0);
  }
}
