import { clone } from "./clone.ts";
import type { Disk } from "./disk.ts";
import type { Handlers } from "./handlers.ts";

const MAX_ATTACHMENT_CHARS = 16_384;
const MAX_REASON_BYTES = 123;
const RESERVED_CODES = [1004, 1005, 1006, 1015];

export type Frame = string | { readonly code: number };

/** The connection, as its server sees it. */
interface Link {
  unreadBytes: number;
  toClient(frame: Frame): void;
  cut(): void;
}

/** The object that accepts sockets. */
export interface SocketHost {
  readonly isAsleep: boolean;
  readonly disk: Disk;
  readonly sockets: Set<ServerSocket>;
  autoResponse: { readonly request: string; readonly response: string } | undefined;
  notify(handler: (instance: Handlers) => unknown): void;
}

/** An object's end of a hibernatable WebSocket. */
export class ServerSocket {
  static readonly OPEN = 1;
  static readonly CLOSING = 2;
  static readonly CLOSED = 3;

  readonly wire: Link;
  tags: readonly string[] = [];
  autoRespondedAt: number | undefined;
  #host: SocketHost | undefined;
  #attachment: unknown = null;
  #hasClosed = false;
  #hasPeerClosed = false;

  constructor(wire: Link) {
    this.wire = wire;
  }

  get readyState(): number {
    return ServerSocket.OPEN + Number(this.#hasClosed) + Number(this.#hasPeerClosed);
  }

  get bufferedAmount(): number {
    return this.wire.unreadBytes;
  }

  acceptAt(host: SocketHost, tags: readonly string[]): void {
    this.#host = host;
    this.tags = tags;
    host.sockets.add(this);
  }

  serializeAttachment(value: unknown): void {
    if (JSON.stringify(value).length > MAX_ATTACHMENT_CHARS) {
      throw new RangeError("The attachment is too large");
    }
    this.#attachment = clone(value);
  }

  deserializeAttachment(): unknown {
    return clone(this.#attachment);
  }

  send(text: string): void {
    if (this.#hasClosed) throw new TypeError("send() was called after close()");
    this.wire.unreadBytes += text.length;
    this.#host!.disk.gate(() => this.wire.toClient(text));
  }

  close(code = 1000, reason = ""): void {
    if (this.#hasClosed) return;
    if (RESERVED_CODES.includes(code) || Buffer.byteLength(reason) > MAX_REASON_BYTES) {
      throw new TypeError(`A socket cannot be closed with ${code} "${reason}"`);
    }
    this.#hasClosed = true;
    this.#host!.disk.gate(() => this.wire.toClient({ code }));
  }

  /** A frame has arrived from the client. */
  received(text: string, now: number): void {
    const host = this.#host;
    if (!host?.sockets.has(this)) return;
    if (text !== host.autoResponse?.request) {
      host.notify((instance) => instance.webSocketMessage!(this, text));
    } else if (!this.#hasClosed) {
      this.autoRespondedAt = now;
      this.wire.unreadBytes += host.autoResponse.response.length;
      this.wire.toClient(host.autoResponse.response);
    }
  }

  /** An object that this wakes still finds the socket open in its constructor. */
  peerClosed(code: number, isError = false): void {
    const host = this.#host;
    if (!host?.sockets.has(this)) return;
    // As in workerd, an object that this wakes does not find the socket among its own.
    if (host.isAsleep) host.sockets.delete(this);
    host.notify((instance) => {
      this.#hasPeerClosed = true;
      host.sockets.delete(this);
      return isError
        ? instance.webSocketError!(this, new Error("The connection was lost"))
        : instance.webSocketClose!(this, code, "", code !== 1006);
    });
  }
}
