import { once } from "node:events";
import type WebSocket from "ws";
import { RunError } from "../../harness/error.ts";
import type { Delivered } from "../../harness/receipts.ts";
import type { StreamApi } from "../../harness/stream-api.ts";
import type { Reply } from "../../shared/protocol/messages.ts";

type Pushed = Delivered & { readonly type: "event" | "result" };

/** A socket that sends commands and awaits their replies. It does not reconnect. */
export class Asker {
  readonly pushed: Pushed[] = [];
  readonly #socket: WebSocket;
  readonly #waiting: PromiseWithResolvers<Reply>[] = [];

  static async connect(api: StreamApi): Promise<Asker> {
    const socket = api.openSocket();
    api.stopping.addEventListener("abort", () => socket.terminate());
    await once(socket, "open");
    return new Asker(socket);
  }

  private constructor(socket: WebSocket) {
    this.#socket = socket;
    socket.on("message", (frame: Buffer) => {
      for (const message of JSON.parse(frame.toString())) {
        if (message.type === "event" || message.type === "result") this.pushed.push(message);
        else this.#waiting.shift()?.resolve(message);
      }
    });
    socket.on("close", (code) => {
      for (const { reject } of this.#waiting) reject(new RunError(`Closed with ${code}`));
    });
  }

  /** Sends them in one frame, and returns the last reply's cursor. */
  async ask(...messages: object[]): Promise<number> {
    const replies = messages.map(() => Promise.withResolvers<Reply>());
    this.#waiting.push(...replies);
    this.#socket.send(JSON.stringify(messages));
    const last = (await Promise.all(replies.map(({ promise }) => promise))).at(-1)!;
    if ("cursor" in last) return last.cursor;
    throw new RunError(`A socket was sent ${JSON.stringify(last)}`);
  }
}
