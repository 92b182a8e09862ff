import { type Attachment, Connection, newAttachment } from "./connection.ts";

/** The broker's open sockets, including those that outlived its hibernation. */
export class Connections {
  readonly #byId = new Map<string, Connection>();
  readonly #ctx: DurableObjectState;
  readonly #onClose: (connection: Connection) => void;

  constructor(ctx: DurableObjectState, onClose: (connection: Connection) => void) {
    this.#ctx = ctx;
    this.#onClose = onClose;
    for (const socket of ctx.getWebSockets()) {
      if (socket.readyState === WebSocket.OPEN) this.#adopt(socket);
    }
  }

  get size(): number {
    return this.#byId.size;
  }

  accept(socket: WebSocket, expiresAt: number | undefined): Connection {
    this.#ctx.acceptWebSocket(socket);
    socket.serializeAttachment(newAttachment(expiresAt));
    return this.#adopt(socket);
  }

  get(id: string): Connection | undefined {
    return this.#byId.get(id);
  }

  of(socket: WebSocket): Connection | undefined {
    return this.get((socket.deserializeAttachment() as Attachment).id);
  }

  closeAll(code: number, reason: string): void {
    for (const connection of this.#byId.values()) connection.close(code, reason);
  }

  #adopt(socket: WebSocket): Connection {
    const connection = new Connection(socket, () => {
      this.#byId.delete(connection.id);
      this.#onClose(connection);
    });
    this.#byId.set(connection.id, connection);
    return connection;
  }
}
