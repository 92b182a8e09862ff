import { EventEmitter, once } from "node:events";
import type WebSocket from "ws";
import type { Socket } from "./listener.ts";

/** The client's end of servers/bridged.ts, for the sockets that the limit on open files has no room for. */
export class Bridge {
  readonly #carrier: WebSocket;
  readonly #opened: Promise<unknown>;
  readonly #sockets: Socket[] = [];

  constructor(carrier: WebSocket) {
    this.#carrier = carrier;
    this.#opened = once(carrier, "open");
    carrier.on("message", (frame: Buffer) => {
      const space = frame.indexOf(" ");
      const data = frame.subarray(space + 1);
      const socket = this.#sockets[Number(frame.toString("ascii", 0, space))]!;
      socket.emit(data.length === 0 ? "open" : "message", data);
    });
    // Every error is followed by a close.
    carrier.on("error", () => {});
    carrier.on("close", (code, reason) => {
      for (const socket of this.#sockets) socket.emit("close", code, reason);
    });
  }

  open(): Socket {
    const number = this.#sockets.length;
    const socket = Object.assign(new EventEmitter(), {
      send: (text: string) => this.#carrier.send(`${number} ${text}`),
      terminate: () => this.#carrier.terminate(),
    });
    this.#sockets.push(socket);
    this.#opened.then(
      () => socket.send(""),
      (error) => socket.emit("error", error),
    );
    return socket;
  }
}
