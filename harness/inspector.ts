import { once } from "node:events";
import type { Profiler } from "node:inspector";
import WebSocket from "ws";
import { RunError } from "./error.ts";

const SAMPLE_EVERY_MICROSECONDS = 500;
/** Wrappers of the runtime's objects go in one collection, and what they held in the next. */
const COLLECTIONS = 2;

interface Message {
  readonly id?: number;
  readonly params?: { readonly context?: { readonly id: number } };
  readonly result?: unknown;
  readonly error?: { readonly message: string };
}

type HeapUsage = Record<"usedSize" | "embedderHeapUsedSize" | "backingStorageSize", number>;

/** The little of the DevTools protocol that benchmarks need. It ends when its workerd does. */
export class Inspector {
  readonly #socket: WebSocket;
  readonly #awaited = new Map<number, (answer: Message) => void>();
  #calls = 0;
  #contextId: number | undefined;

  static async connect(url: string): Promise<Inspector> {
    const socket = new WebSocket(url, { maxPayload: 0 });
    await once(socket, "open");
    return new Inspector(socket);
  }

  private constructor(socket: WebSocket) {
    this.#socket = socket;
    socket.on("message", (frame: Buffer) => this.#take(JSON.parse(frame.toString())));
    // Every error is followed by a close.
    socket.on("error", () => {});
    socket.on("close", () => {
      for (const answer of this.#awaited.values()) answer({ error: { message: "workerd ended" } });
    });
  }

  /** The heap, and the buffers and strings that it holds outside itself. Garbage counts. */
  async usedBytes(): Promise<number> {
    const usage = await this.#call<HeapUsage>("Runtime.getHeapUsage");
    return usage.usedSize + usage.embedderHeapUsedSize + usage.backingStorageSize;
  }

  /** The same, after collecting the garbage. */
  async liveBytes(): Promise<number> {
    // workerd never answers HeapProfiler.collectGarbage, and has no default context to evaluate in.
    await this.#call("Runtime.enable");
    for (let i = 0; i < COLLECTIONS; i++) {
      const request = { expression: "gc()", contextId: this.#contextId };
      const outcome = await this.#call<object>("Runtime.evaluate", request);
      if ("exceptionDetails" in outcome) throw new RunError("workerd could not collect garbage");
    }
    await this.#call("Runtime.disable");
    return this.usedBytes();
  }

  /** The interval between samples is in microseconds. */
  async startProfile(interval = SAMPLE_EVERY_MICROSECONDS): Promise<void> {
    await this.#call("Profiler.enable");
    await this.#call("Profiler.setSamplingInterval", { interval });
    await this.#call("Profiler.start");
  }

  async stopProfile(): Promise<Profiler.Profile> {
    return (await this.#call<Profiler.StopReturnType>("Profiler.stop")).profile;
  }

  async #call<Result>(method: string, params?: object): Promise<Result> {
    const id = ++this.#calls;
    const { result, error } = await new Promise<Message>((resolve) => {
      this.#awaited.set(id, resolve);
      this.#socket.send(JSON.stringify({ id, method, params }), (failure) => {
        if (failure) resolve({ error: failure });
      });
    });
    this.#awaited.delete(id);
    if (error) throw new RunError(`The inspector's ${method} failed: ${error.message}`);
    return result as Result;
  }

  #take(message: Message): void {
    if (message.id !== undefined) this.#awaited.get(message.id)?.(message);
    else this.#contextId = message.params?.context?.id ?? this.#contextId;
  }
}
