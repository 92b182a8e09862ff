import { isRevokedBy, REVOKED, type Revocation } from "../../../shared/access/revocation.ts";
import { addTo, type ByRegion } from "../../../shared/overlay/regions.ts";
import { CLOSE } from "../../../shared/protocol/messages.ts";
import type { Admission } from "../../rpc/handshake.ts";
import type { Backpressure, Receiver } from "../receiver.ts";
import { type Attachment, Connection, closeSocket, newAttachment } from "./connection.ts";
import { Backlog, type SendBuffers } from "./send-buffers.ts";

const MISSED_HEARTBEATS = 4;
/** For a client that has sent `ping` without saying how often it will. */
const SILENCE_MS = 15 * 60_000;
const RECLAIM_EVERY_MS = 10_000;

/** The broker's open sockets, including those that outlived its hibernation. */
export class Connections implements Backpressure {
  readonly regions: ByRegion = {};
  readonly #byId = new Map<string, Connection>();
  readonly #ctx: DurableObjectState;
  readonly #buffers: SendBuffers;
  readonly #onClose: (connection: Connection) => void;
  #noticeSockets = 0;
  #reclaimedAt = Number.NEGATIVE_INFINITY;

  constructor(
    ctx: DurableObjectState,
    buffers: SendBuffers,
    onClose: (connection: Connection) => void,
  ) {
    this.#ctx = ctx;
    this.#buffers = buffers;
    this.#onClose = onClose;
    for (const socket of ctx.getWebSockets()) {
      const backlog = buffers.inherit(socket);
      if (socket.readyState === WebSocket.OPEN) this.#adopt(backlog);
    }
  }

  get size(): number {
    return this.#byId.size;
  }

  get wantsNotices(): boolean {
    return this.#noticeSockets > 0;
  }

  get all(): Iterable<Connection> {
    return this.#byId.values();
  }

  accept(socket: WebSocket, admission: Admission): Connection {
    this.#ctx.acceptWebSocket(socket);
    socket.serializeAttachment(newAttachment(admission));
    return this.#adopt(new Backlog(socket));
  }

  get(id: string): Connection | undefined {
    return this.#byId.get(id);
  }

  of(socket: WebSocket): Connection | undefined {
    return this.get(this.idOf(socket));
  }

  idOf(socket: WebSocket): string {
    return (socket.deserializeAttachment() as Attachment).id;
  }

  /** The peer has closed the socket, or the socket has failed. */
  hangUp(socket: WebSocket): void {
    const connection = this.of(socket);
    if (connection) connection.close();
    else closeSocket(socket);
    this.#buffers.forget(socket);
  }

  closeAll(code: number, reason: string): void {
    this.closeOldest(this.size, code, reason);
  }

  closeOldest(count: number, code: number, reason: string): void {
    for (const connection of [...this.#byId.values()].slice(0, count)) {
      connection.close(code, reason);
    }
  }

  closeRevoked(revocations: readonly Revocation[]): void {
    const bySubject = new Map<string | undefined, Revocation>(
      revocations.map((one) => [one.subject, one]),
    );
    for (const connection of this.#byId.values()) {
      const { token } = connection;
      const revocation = bySubject.get(token.subject);
      if (revocation && isRevokedBy(revocation, token))
        connection.close(CLOSE.tokenExpired, REVOKED);
    }
  }

  /**
   * Closes the sockets whose heartbeats have stopped. A peer can vanish with no close event.
   * This rides on other work, since a dead socket costs nothing while the broker sleeps.
   */
  reclaimDead(): void {
    const now = Date.now();
    if (now - this.#reclaimedAt < RECLAIM_EVERY_MS) return;
    this.#reclaimedAt = now;
    for (const connection of this.#byId.values()) {
      const { heartbeatMs, openedAt = now } = connection.attachment;
      const pingedAt = this.#ctx.getWebSocketAutoResponseTimestamp(connection.socket)?.getTime();
      const heardAt = pingedAt ?? (heartbeatMs ? openedAt : now);
      if (now - heardAt <= (heartbeatMs ? MISSED_HEARTBEATS * heartbeatMs : SILENCE_MS)) continue;
      connection.close(CLOSE.heartbeatMissed, "The heartbeat has stopped");
    }
  }

  expectDrained(): void {
    this.#buffers.expectDrained();
  }

  /** Returns the bytes that are unread. */
  measure(): number {
    return this.#buffers.measure();
  }

  /** If room is short, a stalled socket is closed even though it is not behind. */
  closeStalled(behind: ReadonlySet<Receiver>): void {
    const buffers = this.#buffers;
    const isShortOfRoom = buffers.measure() > buffers.budget / 2;
    const suspects = isShortOfRoom ? this.all : Array.from(behind, ({ id }) => this.get(id));
    for (const connection of suspects) {
      if (!connection?.isStalled) continue;
      connection.close(CLOSE.readerTooSlow, "Nothing was read for too long");
    }
    // Only a restart frees what closed sockets hold. Clients resume as after any other.
    if (buffers.isClogged) this.#ctx.abort("Closed sockets hold all of the send buffers");
  }

  #adopt(backlog: Backlog): Connection {
    const connection = new Connection(backlog, this.#buffers, () => {
      this.#byId.delete(connection.id);
      if (region) addTo(this.regions, region, -1);
      if (wantsNotices) this.#noticeSockets--;
      this.#onClose(connection);
    });
    const { region, wantsNotices } = connection.attachment;
    if (wantsNotices) this.#noticeSockets++;
    if (region) addTo(this.regions, region, 1);
    this.#byId.set(connection.id, connection);
    return connection;
  }
}
