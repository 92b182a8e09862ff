import type { TokenIdentity } from "../../../shared/access/revocation.ts";
import { compileCanonical } from "../../../shared/filter/compile.ts";
import { type Filter, TRUE } from "../../../shared/filter/tree.ts";
import { utf8Length } from "../../../shared/json.ts";
import { CLOSE, type Notice, type Reply } from "../../../shared/protocol/messages.ts";
import { type Admission, ANONYMOUS } from "../../rpc/handshake.ts";
import type { Receiver } from "../receiver.ts";
import { frameOf } from "./frames.ts";
import { RateLimiter } from "./rate-limiter.ts";
import type { Backlog, SendBuffers } from "./send-buffers.ts";

const ATTACHMENT_FORMAT = 1;
/** A frame is sent once it is this long, which keeps it under common clients' 1 MiB limit. */
const FRAME_CHARS = 128 * 1024;
/** On a slow link, a frame of this size holds a heartbeat's answer up for many seconds. */
const LARGE_FRAME_BYTES = 16 * 1024;

/** What a socket remembers while its broker hibernates. */
export interface Attachment extends Admission {
  readonly format: typeof ATTACHMENT_FORMAT;
  readonly id: string;
  readonly openedAt?: number;
  /** The subject of the token that `auth` gave, if that is not the one whose account the socket has. */
  readonly subject?: string;
  readonly note?: Note;
}

/** What the broker keeps with its sockets for itself. See socket-notes.ts. */
export interface Note {
  readonly version: number;
  readonly text: string;
}

export function newAttachment(admission: Admission): Attachment {
  return { ...admission, format: ATTACHMENT_FORMAT, id: crypto.randomUUID(), openedAt: Date.now() };
}

/** One subscriber's socket. Messages gather until `flush`, since frames cost more than bytes. */
export class Connection implements Receiver {
  readonly socket: WebSocket;
  attachment: Attachment;
  /** The admin's sockets have no limit. */
  readonly rateLimiter: RateLimiter | undefined;
  isOpen = true;
  readonly #buffers: SendBuffers;
  readonly #backlog: Backlog;
  readonly #onClose: (connection: Connection) => void;
  #messages: string[] = [];
  #chars = 0;
  /** This is at least the size of the messages in UTF-8. */
  #bytes = 0;
  #eventsInFrame = 0;
  #eventsSent = 0;

  constructor(backlog: Backlog, buffers: SendBuffers, onClose: (connection: Connection) => void) {
    this.socket = backlog.socket;
    this.attachment = this.socket.deserializeAttachment();
    this.rateLimiter = this.account === undefined ? undefined : new RateLimiter();
    this.#buffers = buffers;
    this.#backlog = backlog;
    this.#onClose = onClose;
  }

  get id(): string {
    return this.attachment.id;
  }

  /** A token with no subject has each socket for an account. */
  get account(): string | undefined {
    const { account, id } = this.attachment;
    return account === ANONYMOUS ? id : account;
  }

  get grantText(): string | undefined {
    return this.attachment.grant;
  }

  /** The grant is compiled at each use, since a tree for every socket would take much memory. */
  get grant(): Filter {
    return this.grantText === undefined ? TRUE : compileCanonical(this.grantText);
  }

  get isLocal(): boolean {
    return this.attachment.isLocal ?? false;
  }

  get isReady(): boolean {
    return this.#buffers.isReady(this.#backlog);
  }

  get isStalled(): boolean {
    return this.#backlog.isStalled;
  }

  get expiresAt(): number {
    return this.attachment.expiresAt ?? Number.POSITIVE_INFINITY;
  }

  get token(): TokenIdentity {
    const { account, subject = account, issuedAt } = this.attachment;
    return { subject, issuedAt };
  }

  replaceToken({
    subject = ANONYMOUS,
    issuedAt,
    expiresAt,
  }: TokenIdentity & { readonly expiresAt?: number }): void {
    this.attach({
      subject: subject === this.attachment.account ? undefined : subject,
      issuedAt,
      expiresAt,
    });
  }

  attach(change: Partial<Attachment>): void {
    const attachment = { ...this.attachment, ...change };
    this.socket.serializeAttachment(attachment);
    this.attachment = attachment;
  }

  closeIfExpired(): void {
    const { expiresAt } = this.attachment;
    if (expiresAt === undefined || Date.now() < expiresAt) return;
    this.close(CLOSE.tokenExpired, "The token has expired");
  }

  hasRoom(bytes: number): boolean {
    return this.#buffers.hasRoom(this.#backlog, bytes);
  }

  /** Replies are written whether or not there is room, so a client that never reads must be stopped. */
  closeIfRepliesPileUp(): void {
    if (this.#buffers.hasRoomForReplies(this.#backlog)) return;
    this.close(CLOSE.readerTooSlow, "Too many replies are unread");
  }

  writeMessage(reply: Reply): void {
    const message = JSON.stringify(reply);
    this.#write(message, utf8Length(message));
  }

  /** Sends it at once, if the client has asked for notices. */
  sendNotice(notice: Notice): void {
    if (!this.attachment.wantsNotices) return;
    const message = JSON.stringify(notice);
    this.#write(message, message.length);
    this.flush();
  }

  writeEvent(message: string, bytes: number): void {
    this.#write(message, bytes, 1);
  }

  takeSentCount(): number {
    const sent = this.#eventsSent;
    this.#eventsSent = 0;
    return sent;
  }

  /** What has gathered goes ahead of the Close frame, since a direct stream could not send it again. */
  close(code = 1000, reason = ""): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.flush();
    closeSocket(this.socket, code, reason);
    this.#onClose(this);
  }

  flush(): void {
    if (this.#messages.length === 0) return;
    const frame = frameOf(this.#messages);
    // The closing bracket is not yet counted.
    const bytes = this.#bytes + 1;
    const events = this.#eventsInFrame;
    this.#messages = [];
    this.#chars = 0;
    this.#bytes = 0;
    this.#eventsInFrame = 0;
    this.#buffers.flushed(this.#backlog);
    if (this.socket.readyState === WebSocket.OPEN) {
      if (bytes >= LARGE_FRAME_BYTES && this.attachment.wantsNotices) {
        this.socket.send(JSON.stringify([{ type: "incoming", bytes } satisfies Notice]));
      }
      this.socket.send(frame);
      this.#eventsSent += events;
    } else this.close();
  }

  /** The token is checked here and not on sending, so that all which came before its expiry is sent. */
  #write(message: string, bytes: number, events = 0): void {
    this.closeIfExpired();
    if (!this.isOpen) return;
    // With its comma or bracket, and perhaps the closing one.
    this.#buffers.gather(this.#backlog, bytes + 2);
    this.#messages.push(message);
    this.#eventsInFrame += events;
    this.#chars += message.length + 1;
    this.#bytes += bytes + 1;
    if (this.#chars >= FRAME_CHARS) this.flush();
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
