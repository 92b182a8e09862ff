import type { Attachment, Note } from "./connection.ts";
import type { Connections } from "./connections.ts";

/** With more sockets than this, writing to them all would hold the next event up for too long. */
const MAX_SOCKETS = 2000;

export function noteOf(socket: WebSocket): Note | undefined {
  return (socket.deserializeAttachment() as Attachment).note;
}

/**
 * Keeps a short text through hibernation at no charge, in the attachments of the sockets. Any socket may
 * close while the broker sleeps, so each has a copy. A socket that is accepted later has none.
 */
export class SocketNotes {
  readonly #connections: Pick<Connections, "all" | "size">;

  constructor(connections: Pick<Connections, "all" | "size">) {
    this.#connections = connections;
  }

  /** The note with the highest version. */
  read(): Note | undefined {
    let newest: Note | undefined;
    for (const { attachment } of this.#connections.all) {
      if ((attachment.note?.version ?? 0) > (newest?.version ?? 0)) newest = attachment.note;
    }
    return newest;
  }

  /** Returns whether there are sockets, and all of them have it. */
  write(note: Note): boolean {
    const { all, size } = this.#connections;
    if (size === 0 || size > MAX_SOCKETS) return false;
    try {
      for (const connection of all) connection.attach({ note });
      return true;
    } catch {
      // An attachment with a long grant has no room for it.
      return false;
    }
  }
}
