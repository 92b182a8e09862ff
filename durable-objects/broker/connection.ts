import { LIMITS } from "../../shared/limits.ts";
import { CLOSE, type Reply } from "../../shared/protocol/messages.ts";
import type { Subscription } from "./subscriptions.ts";

const ATTACHMENT_FORMAT = 1;
/** A frame is sent once it is this long, which keeps it under common clients' 1 MiB limit. */
const FRAME_CHARS = 128 * 1024;

/** What a socket remembers while its broker hibernates. */
export interface Attachment {
  readonly format: typeof ATTACHMENT_FORMAT;
  readonly id: string;
  /** When its token expires, in epoch ms. */
  readonly expiresAt: number | undefined;
}

export function newAttachment(expiresAt: number | undefined): Attachment {
  return { format: ATTACHMENT_FORMAT, id: crypto.randomUUID(), expiresAt };
}

/** One subscriber's socket. Messages gather until `flush`, since frames cost more than bytes. */
export class Connection {
  readonly id: string;
  readonly subscriptions = new Map<string, Subscription>();
  isOpen = true;
  readonly #socket: WebSocket;
  readonly #expiresAt: number;
  readonly #onClose: (connection: Connection) => void;
  #frame = "";
  #eventsInFrame = 0;
  #eventsSent = 0;

  constructor(socket: WebSocket, onClose: (connection: Connection) => void) {
    const { id, expiresAt }: Attachment = socket.deserializeAttachment();
    this.id = id;
    this.#socket = socket;
    this.#expiresAt = expiresAt ?? Number.POSITIVE_INFINITY;
    this.#onClose = onClose;
  }

  reply(reply: Reply): void {
    this.#write(JSON.stringify(reply));
  }

  writeEvent(message: string): void {
    this.#eventsInFrame++;
    this.#write(message);
  }

  /** Flushes, and returns how many events were sent since the last call. */
  flushEvents(): number {
    this.flush();
    const sent = this.#eventsSent;
    this.#eventsSent = 0;
    return sent;
  }

  #write(message: string): void {
    this.#frame += (this.#frame ? "," : "[") + message;
    if (this.#frame.length >= FRAME_CHARS) this.flush();
  }

  flush(): void {
    const frame = this.#frame;
    const events = this.#eventsInFrame;
    this.#frame = "";
    this.#eventsInFrame = 0;
    if (!frame || !this.isOpen) return;
    if (Date.now() >= this.#expiresAt) this.close(CLOSE.tokenExpired, "The token has expired");
    else if (this.#socket.bufferedAmount > LIMITS.unreadBytesPerSocket) {
      this.close(CLOSE.readerTooSlow, "Too many messages are unread");
    } else if (this.#socket.readyState === WebSocket.OPEN) {
      this.#socket.send(`${frame}]`);
      this.#eventsSent += events;
    } else this.close();
  }

  close(code = 1000, reason = ""): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    closeSocket(this.#socket, code, reason);
    this.#onClose(this);
  }
}

/** A hibernatable socket does not answer a Close frame by itself, so this is also the reply. */
export function closeSocket(socket: WebSocket, code = 1000, reason = ""): void {
  try {
    socket.close(code, reason);
  } catch {
    // It is closed already.
  }
}
