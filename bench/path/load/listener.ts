import type { EventEmitter } from "node:events";
import { RunError } from "../../../harness/error.ts";
import { STUCK_AFTER_MS } from "../../../harness/wait.ts";
import { waitAtMost } from "../../../shared/concurrency.ts";
import type { Frame } from "./oracle.ts";

/** As much of a WebSocket of `ws` as is used. */
export interface Socket extends EventEmitter {
  send(text: string): void;
  terminate(): void;
}

interface Wait {
  readonly isOver: (data: Buffer) => boolean;
  readonly resolve: (at: number) => void;
  readonly reject: (error: Error) => void;
}

/** A socket that only keeps its frames, to be read when no clock runs. It never reconnects. */
export class Listener {
  /** When its newest frame came. */
  lastAt = 0;
  readonly #socket: Socket;
  #frames: Frame[] = [];
  #wait: Wait | undefined;
  #failure: Error | undefined;

  static async on(socket: Socket): Promise<Listener> {
    const listener = new Listener(socket);
    await listener.#until(() => false);
    return listener;
  }

  private constructor(socket: Socket) {
    this.#socket = socket;
    socket.on("message", (data: Buffer) => {
      this.lastAt = performance.now();
      this.#frames.push({ data, at: this.lastAt });
      if (this.#wait?.isOver(data)) this.#wait.resolve(this.lastAt);
    });
    socket.on("open", () => this.#wait?.resolve(performance.now()));
    socket.on("error", ({ message }: Error) => this.#fail(`failed: ${message}`));
    socket.on("close", (code, reason) => this.#fail(`was closed with ${code} ${reason}`));
  }

  /** Sends the commands. Resolves once they are done and it has had all events published so far. */
  async sync(commands: readonly object[] = []): Promise<void> {
    const answered = this.#until((data) => data.includes('"progress"') || data.includes('"error"'));
    this.#socket.send(JSON.stringify([...commands, { type: "sync" }]));
    await answered;
    const last = this.#frames.at(-1)!.data;
    if (last.includes('"error"')) {
      const refusal = JSON.parse(`${last}`).find(({ type }: { type: string }) => type === "error");
      throw new RunError(`A socket was sent ${JSON.stringify(refusal)}`);
    }
  }

  /** Resolves with the time at which the next frame comes. */
  next(): Promise<number> {
    return this.#until(() => true);
  }

  takeFrames(): Frame[] {
    const frames = this.#frames;
    this.#frames = [];
    return frames;
  }

  close(): void {
    this.#socket.terminate();
  }

  #fail(how: string): void {
    this.#failure ??= new RunError(`A socket ${how}`);
    this.#wait?.reject(this.#failure);
  }

  async #until(isOver: Wait["isOver"]): Promise<number> {
    if (this.#failure) throw this.#failure;
    const frame = new Promise<number>((resolve, reject) => {
      this.#wait = { isOver, resolve, reject };
    });
    const at = await waitAtMost(STUCK_AFTER_MS, frame);
    this.#wait = undefined;
    if (at === undefined) throw new RunError("Gave up waiting for a frame");
    return at;
  }
}
