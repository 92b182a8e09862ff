import { LIMITS } from "../../shared/limits.ts";
import { CLOSE } from "../../shared/protocol/messages.ts";
import type { Connection } from "./connection.ts";

/** One socket may take this much of what is free, so that those that stall leave room for the rest. */
const SHARE_OF_FREE = 1 / 8;
/** Replies are not paced. They may take the broker this far past its budget. */
const REPLY_MARGIN = 4 * 1024 * 1024;
const FEW_REPLIES = 64 * 1024;

interface Backlog {
  bytes: number;
  /** When it was last seen to shrink. */
  movedAt: number;
}

/**
 * The bytes that a broker has sent and its clients have not read. The runtime queues them without
 * limit and never says when they drain. So writes are added up, which can only overstate, and the
 * sockets are asked only when that sum gets in the way.
 */
export class SendBuffers {
  readonly #backlogs = new Map<Connection, Backlog>();
  readonly #subscriptionBytes: () => number;
  #total = 0;
  /** Nothing drains until this run of code ends, so once is enough. */
  #isMeasured = false;

  constructor(subscriptionBytes: () => number) {
    this.#subscriptionBytes = subscriptionBytes;
  }

  get budget(): number {
    return Math.min(LIMITS.unreadBytesPerBroker, LIMITS.bytesPerBroker - this.#subscriptionBytes());
  }

  /** Asks every socket that may have something unread, and returns the sum. */
  measure(): number {
    this.#total = 0;
    for (const [connection, backlog] of this.#backlogs) {
      const bytes = connection.unreadBytes;
      if (bytes < backlog.bytes) backlog.movedAt = Date.now();
      if (bytes === 0) this.#backlogs.delete(connection);
      backlog.bytes = bytes;
      this.#total += bytes;
    }
    this.#isMeasured = true;
    return this.#total;
  }

  /** Call before each run of writes. */
  expectDrained(): void {
    this.#isMeasured = false;
  }

  add(connection: Connection, bytes: number): void {
    const backlog = this.#backlogs.get(connection);
    if (backlog) backlog.bytes += bytes;
    else this.#backlogs.set(connection, { bytes, movedAt: Date.now() });
    this.#total += bytes;
  }

  forget(connection: Connection): void {
    this.#total -= this.#unread(connection);
    this.#backlogs.delete(connection);
  }

  hasRoom(connection: Connection, bytes: number, canCatchUp: boolean): boolean {
    if (this.#fits(connection, bytes, canCatchUp)) return true;
    if (this.#isMeasured) return false;
    this.measure();
    return this.#fits(connection, bytes, canCatchUp);
  }

  /** Whether it has read enough to be worth another page. */
  isReady(connection: Connection): boolean {
    return this.#fits(connection, this.#unread(connection), true);
  }

  hasRoomForReplies(connection: Connection): boolean {
    const fits = (): boolean => {
      const isCrowded = this.#total > this.budget + REPLY_MARGIN;
      return this.#unread(connection) <= (isCrowded ? FEW_REPLIES : 2 * LIMITS.burstBytesPerSocket);
    };
    if (!fits()) this.measure();
    return fits();
  }

  /** Closes the sockets that have long read nothing, if they are behind or the room is needed. */
  closeStalled(isBehind: (connection: Connection) => boolean): void {
    const isTight = this.measure() > this.budget / 2;
    for (const [connection, { movedAt }] of this.#backlogs) {
      if (Date.now() - movedAt < LIMITS.stallMs || !(isTight || isBehind(connection))) continue;
      connection.close(CLOSE.readerTooSlow, "Nothing was read for too long");
    }
  }

  #unread(connection: Connection): number {
    return this.#backlogs.get(connection)?.bytes ?? 0;
  }

  #fits(connection: Connection, bytes: number, canCatchUp: boolean): boolean {
    const unread = this.#unread(connection);
    const free = this.budget - this.#total;
    // An empty socket takes a message of any size, or a large one could never be sent.
    if (unread === 0) return bytes <= free || this.#total === 0;
    if (!canCatchUp) return bytes <= free && unread + bytes <= LIMITS.burstBytesPerSocket;
    return unread + bytes <= Math.min(LIMITS.unreadBytesPerSocket, free * SHARE_OF_FREE);
  }
}
