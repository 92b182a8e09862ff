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

interface Backlog {
  bytes: number;
  /** The part of those bytes that is in a frame which is not yet sent. */
  gathered: number;
  /** When the backlog was last seen to shrink. */
  movedAt: number;
}

/**
 * The bytes that a broker has sent and its clients have not read. The runtime queues them without
 * limit and never says when they drain. So writes are added up, which can only overstate, and the
 * sockets are asked only when that sum gets in the way.
 *
 * A socket that the broker has closed still counts, since its Close frame waits behind the rest.
 */
export class SendBuffers {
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
      if (socket.readyState !== WebSocket.OPEN && hasStalled(backlog)) stuck += backlog.bytes;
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

  gather(socket: WebSocket, bytes: number): void {
    let backlog = this.#backlogs.get(socket);
    if (!backlog) {
      backlog = { bytes: 0, gathered: 0, movedAt: Date.now() };
      this.#backlogs.set(socket, backlog);
    }
    backlog.bytes += bytes;
    backlog.gathered += bytes;
    this.#total += bytes;
  }

  /** From now on, what was gathered shows in the socket's own count. */
  flushed(socket: WebSocket): void {
    const backlog = this.#backlogs.get(socket);
    if (backlog) backlog.gathered = 0;
    this.#memory.setUnreadBytes(this.#total);
  }

  /** Counts what an earlier instance left unread. */
  inherit(socket: WebSocket): void {
    if (socket.bufferedAmount === 0) return;
    this.gather(socket, socket.bufferedAmount);
    this.flushed(socket);
  }

  /** The peer is gone. */
  forget(socket: WebSocket): void {
    this.#total -= this.#unread(socket);
    this.#backlogs.delete(socket);
    this.#memory.setUnreadBytes(this.#total);
  }

  hasRoom(socket: WebSocket, bytes: number): boolean {
    if (this.#fits(socket, bytes)) return true;
    if (this.#isMeasured) return false;
    this.measure();
    return this.#fits(socket, bytes);
  }

  /** Whether the socket has read enough to be worth another page. */
  isReady(socket: WebSocket): boolean {
    return this.#fits(socket, this.#unread(socket));
  }

  hasRoomForReplies(socket: WebSocket): boolean {
    const fits = (): boolean => {
      const isCrowded = this.#total > this.budget + REPLY_MARGIN;
      return this.#unread(socket) <= (isCrowded ? FEW_REPLIES : LIMITS.unreadReplyBytesPerSocket);
    };
    if (!fits()) this.measure();
    return fits();
  }

  /** Whether the socket had read nothing for too long when it was last measured. */
  isStalled(socket: WebSocket): boolean {
    const backlog = this.#backlogs.get(socket);
    return backlog !== undefined && hasStalled(backlog);
  }

  #unread(socket: WebSocket): number {
    return this.#backlogs.get(socket)?.bytes ?? 0;
  }

  #fits(socket: WebSocket, bytes: number): boolean {
    const unread = this.#unread(socket);
    const free = this.budget - this.#total;
    // An empty socket takes a message of any size, or a large one could never be sent.
    if (unread === 0) return bytes <= free || this.#total === 0;
    return unread + bytes <= Math.min(LIMITS.unreadBytesPerSocket, free * SHARE_OF_FREE);
  }
}

function hasStalled({ movedAt }: Backlog): boolean {
  return Date.now() - movedAt >= LIMITS.stallMs;
}
