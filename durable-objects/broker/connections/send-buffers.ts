import { LIMITS } from "../../../shared/limits.ts";
import type { MemoryBudget } from "../memory-budget.ts";

/** One socket may take this much of what is free, so that those that stall leave room for the rest. */
const SHARE_OF_FREE = 1 / 8;
/** Replies are not paced. They may take the broker this far past its budget. */
const REPLY_MARGIN = 4 * 1024 * 1024;
const FEW_REPLIES = 64 * 1024;
/** With less than this share of the budget left, large events can no longer be sent. */
const LEAST_USABLE = 1 / 16;

/** The sum counts against the other brokers in the isolate, so it may overstate by only this much. */
const MAX_UNMEASURED_BYTES = 1024 * 1024;

/** One socket's unread bytes. Its connection holds this, which spares a look-up for each message. */
export class Backlog {
  readonly socket: WebSocket;
  bytes = 0;
  /** The part of those bytes that is in a frame which is not yet sent. */
  gathered = 0;
  /** When the backlog began, or was last seen to shrink. */
  movedAt = 0;

  constructor(socket: WebSocket) {
    this.socket = socket;
  }

  /** Whether the socket had read nothing for too long when it was last measured. */
  get isStalled(): boolean {
    return this.bytes > 0 && Date.now() - this.movedAt >= LIMITS.stallMs;
  }
}

/**
 * The bytes that a broker has sent and its clients have not read. The runtime queues them without
 * limit and never says when they drain. So writes are added up, which can only overstate, and the
 * sockets are asked only when that sum gets in the way.
 *
 * A socket that the broker has closed still counts, since its Close frame waits behind the rest.
 */
export class SendBuffers {
  /** Those that are not empty. */
  readonly #backlogs = new Map<WebSocket, Backlog>();
  readonly #memory: Pick<MemoryBudget, "unreadLimit" | "setUnreadBytes">;
  #total = 0;
  #measuredTotal = 0;
  /** Nothing drains until this run of code ends, so once is enough. */
  #isMeasured = false;

  constructor(memory: Pick<MemoryBudget, "unreadLimit" | "setUnreadBytes">) {
    this.#memory = memory;
  }

  get budget(): number {
    return this.#memory.unreadLimit;
  }

  /** Whether closed sockets that read nothing hold nearly all the room. Only a restart frees that. */
  get isClogged(): boolean {
    let stuck = 0;
    for (const [socket, backlog] of this.#backlogs) {
      if (socket.readyState !== WebSocket.OPEN && backlog.isStalled) stuck += backlog.bytes;
    }
    return stuck > this.budget * (1 - LEAST_USABLE);
  }

  /** Asks every socket that may have something unread, and returns the sum. */
  measure(): number {
    this.#total = 0;
    for (const [socket, backlog] of this.#backlogs) {
      const queued = socket.readyState === WebSocket.CLOSED ? 0 : socket.bufferedAmount;
      const bytes = queued + backlog.gathered;
      if (bytes < backlog.bytes) backlog.movedAt = Date.now();
      if (bytes === 0) this.#backlogs.delete(socket);
      backlog.bytes = bytes;
      this.#total += bytes;
    }
    this.#isMeasured = true;
    this.#measuredTotal = this.#total;
    this.#memory.setUnreadBytes(this.#total);
    return this.#total;
  }

  /** Call before each run of writes. */
  expectDrained(): void {
    this.#isMeasured = false;
    if (this.#total > this.#measuredTotal + MAX_UNMEASURED_BYTES) this.measure();
    else this.#memory.setUnreadBytes(this.#total);
  }

  gather(backlog: Backlog, bytes: number): void {
    if (backlog.bytes === 0) {
      backlog.movedAt = Date.now();
      this.#backlogs.set(backlog.socket, backlog);
    }
    backlog.bytes += bytes;
    backlog.gathered += bytes;
    this.#total += bytes;
  }

  /** From now on, what was gathered shows in the socket's own count. */
  flushed(backlog: Backlog): void {
    backlog.gathered = 0;
    this.#memory.setUnreadBytes(this.#total);
  }

  /** The socket's backlog, with what an earlier instance left unread. */
  inherit(socket: WebSocket): Backlog {
    const backlog = new Backlog(socket);
    if (socket.bufferedAmount === 0) return backlog;
    this.gather(backlog, socket.bufferedAmount);
    this.flushed(backlog);
    return backlog;
  }

  /** The peer is gone. */
  forget(socket: WebSocket): void {
    this.#total -= this.#backlogs.get(socket)?.bytes ?? 0;
    this.#backlogs.delete(socket);
    this.#memory.setUnreadBytes(this.#total);
  }

  hasRoom(backlog: Backlog, bytes: number): boolean {
    if (this.#fits(backlog, bytes)) return true;
    if (this.#isMeasured) return false;
    this.measure();
    return this.#fits(backlog, bytes);
  }

  /** Whether the socket has read enough to be worth another page. */
  isReady(backlog: Backlog): boolean {
    return this.#fits(backlog, backlog.bytes);
  }

  hasRoomForReplies(backlog: Backlog): boolean {
    const fits = (): boolean => {
      const isCrowded = this.#total > this.budget + REPLY_MARGIN;
      return backlog.bytes <= (isCrowded ? FEW_REPLIES : LIMITS.unreadReplyBytesPerSocket);
    };
    if (!fits()) this.measure();
    return fits();
  }

  #fits({ bytes: unread }: Backlog, bytes: number): boolean {
    const free = this.budget - this.#total;
    // An empty socket takes a message of any size, or a large one could never be sent.
    if (unread === 0) return bytes <= free || this.#total === 0;
    return unread + bytes <= Math.min(LIMITS.unreadBytesPerSocket, free * SHARE_OF_FREE);
  }
}
