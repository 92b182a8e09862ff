import { once } from "node:events";
import type { Interest } from "./filters.ts";

export interface Received {
  readonly seq: number;
  readonly ids: string[];
  readonly event: unknown;
}

/** One WebSocket, with the runtime's own client and no library. */
export class Subscriber {
  readonly received: Received[] = [];
  readonly #socket: WebSocket;
  readonly #awaited: PromiseWithResolvers<void>[] = [];

  private constructor(socket: WebSocket) {
    this.#socket = socket;
    socket.addEventListener("message", ({ data }) => {
      for (const message of JSON.parse(data)) {
        if (message.type === "event") this.received.push(message);
        else if (message.type === "error")
          this.#awaited.shift()?.reject(new Error(message.message));
        else this.#awaited.shift()?.resolve();
      }
    });
    socket.addEventListener("close", ({ code }) => {
      for (const { reject } of this.#awaited) reject(new Error(`The socket closed with ${code}`));
    });
  }

  static async connect(url: URL): Promise<Subscriber> {
    const socket = new WebSocket(url);
    await once(socket, "open", { signal: AbortSignal.timeout(30_000) });
    return new Subscriber(socket);
  }

  /** All in one frame. Each subscription's id is its place in the list. */
  subscribe(interests: readonly Interest[]): Promise<void> {
    return this.#ask(
      interests.map((interest, i) => ({ type: "subscribe", id: `${i}`, ...interest })),
    );
  }

  /** Resolves once every matching event that has been published is in `received`. */
  sync(): Promise<void> {
    return this.#ask([{ type: "sync" }]);
  }

  close(): void {
    this.#socket.close();
  }

  /** A socket's commands are answered in order, with one reply each. */
  async #ask(messages: readonly object[]): Promise<void> {
    const replies = messages.map(() => Promise.withResolvers<void>());
    this.#awaited.push(...replies);
    this.#socket.send(JSON.stringify(messages));
    await Promise.all(replies.map(({ promise }) => promise));
  }
}
