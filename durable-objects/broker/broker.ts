import { DurableObject } from "cloudflare:workers";
import { logFailure } from "../../shared/log.ts";
import { NO_LOAD, shareOf } from "../../shared/overlay/load.ts";
import { incarnationOf, type Overlay, servedDeletedStream } from "../../shared/overlay/overlay.ts";
import { CLOSE, HEARTBEAT } from "../../shared/protocol/messages.ts";
import type { Batch, Delivery } from "../../shared/routing/batch.ts";
import type { Bindings } from "../rpc/bindings.ts";
import type { BrokerRpc, MissedPage, Visit, VisitReply, Watermark } from "../rpc/broker-rpc.ts";
import { MISDIRECTED, readHandshake } from "../rpc/handshake.ts";
import { type BrokerReport, EMPTY_BROKER_REPORT } from "../rpc/reports.ts";
import { Database } from "../storage/database.ts";
import { closeSocket } from "./connections/connection.ts";
import { handOver, prepareFor, takesSocket } from "./coordination/admission.ts";
import { sendCheckpoint } from "./coordination/checkpoints.ts";
import { StreamClient } from "./coordination/stream-client.ts";
import { fanOutDirect } from "./delivery/fan-out.ts";
import { BrokerParts } from "./wiring.ts";

/** The cursor of a broker that has nobody to send to. */
const OWED_NOTHING = Number.POSITIVE_INFINITY;

/**
 * The Durable Object that owns some of a stream's sockets and their subscriptions, and sends them their
 * events. Export it from your Worker, and bind it as `BROKERS`. Only Sluice calls its methods.
 *
 * @example
 * // wrangler.toml has: durable_objects.bindings = [{ name = "BROKERS", class_name = "Broker" }]
 * export { Broker, Relay, Stream } from "sluice-pubsub/worker";
 */
export class Broker extends DurableObject<Bindings> implements BrokerRpc {
  readonly #link = new StreamClient(this.env, this.ctx.id.name ?? "", (overlay) =>
    this.#leave(overlay),
  );
  /** A broker has no storage before its first socket, and none after it has left. */
  #parts = Database.exists(this.ctx.storage)
    ? new BrokerParts(this.ctx, this.#link, this.env)
    : undefined;
  #mustErase = false;
  #erasing: Promise<void> | undefined;

  constructor(ctx: DurableObjectState, env: Bindings) {
    super(ctx, env);
    ctx.setWebSocketAutoResponse(
      new WebSocketRequestResponsePair(HEARTBEAT.request, HEARTBEAT.response),
    );
  }

  /** A Worker hands over a new socket. */
  override async fetch(request: Request): Promise<Response> {
    const handshake = readHandshake(request);
    const link = this.#link;
    // The Worker's overlay came from KV and may be old. So may this one, if it is behind that.
    if ((link.overlay?.epoch ?? 0) < handshake.epoch || !link.isActive) await link.refresh();
    if (link.isActive) {
      this.#parts ??= new BrokerParts(this.ctx, link, this.env);
      this.#parts.connections.reclaimDead();
      await prepareFor(this.#parts);
    }
    const parts = this.#parts;
    const { overlay } = link;
    if (!parts || !overlay || !takesSocket(parts, handshake)) {
      return Response.json(overlay, { status: MISDIRECTED });
    }

    const { admission, subscribe, subprotocol } = handshake;
    const { 0: client, 1: server } = new WebSocketPair();
    const connection = parts.connections.accept(server, admission);
    connection.notify({ type: "hello", time: Date.now(), incarnation: incarnationOf(overlay) });
    parts.deadlines.watchToken(connection);
    parts.registrar.reportSoon();
    if (subscribe) await parts.commands.run(connection, [subscribe]);
    const headers: HeadersInit = subprotocol ? { "Sec-WebSocket-Protocol": subprotocol } : {};
    return new Response(null, { status: 101, webSocket: client, headers });
  }

  /** A Worker hands over a batch. One of a direct stream has no place in any order. */
  async deliver(batch: Delivery | Batch): Promise<void> {
    const parts = this.#parts;
    if (!parts) return;
    parts.connections.reclaimDead();
    parts.registrar.reportSoon();
    parts.progress.counters.calls++;
    if ("prev" in batch) await parts.inbox.accept(batch);
    else fanOutDirect(parts, batch);
  }

  /** The Stream's sweep calls. This and `absorb` must call nothing, or calls could go in circles. */
  async visit({ overlay, table, shed, checkpoint }: Visit): Promise<VisitReply> {
    await this.notify(overlay);
    const parts = this.#parts;
    if (!parts) return { cursor: OWED_NOTHING, load: NO_LOAD };
    parts.connections.reclaimDead();
    handOver(parts, shed);
    parts.registrar.followTableSize();
    if (checkpoint) sendCheckpoint(parts, checkpoint);
    parts.progress.save();
    return {
      cursor: parts.progress.cursor,
      load: parts.load,
      table: parts.registrar.repair(table),
    };
  }

  /** Takes a page that it has missed, and returns its cursor. */
  absorb(page: MissedPage, checkpoint?: Watermark): number {
    const parts = this.#parts;
    if (!parts) return OWED_NOTHING;
    parts.inbox.absorb(page);
    if (checkpoint) sendCheckpoint(parts, checkpoint);
    parts.progress.save();
    return parts.progress.cursor;
  }

  /** If the overlay lacks this broker, resolves once its sockets are closed and its storage is gone. */
  async notify(overlay: Overlay): Promise<void> {
    this.#link.learn(overlay);
    if (this.#mustErase) await this.#erase();
  }

  report(): BrokerReport {
    const parts = this.#parts;
    if (!parts) return EMPTY_BROKER_REPORT;
    return {
      connections: parts.connections.size,
      subscriptions: parts.subscriptions.size,
      unreadBytes: parts.buffers.measure(),
      load: shareOf(parts.load, parts.registrar.settings),
      counters: parts.progress.counters,
    };
  }

  override async alarm(): Promise<void> {
    await this.#parts?.deadlines.ring();
  }

  override async webSocketMessage(socket: WebSocket, frame: string | ArrayBuffer): Promise<void> {
    const connection = this.#parts?.connections.of(socket);
    if (connection) await this.#parts?.commands.receive(connection, frame);
  }

  override webSocketClose(socket: WebSocket): void {
    this.#hangUp(socket);
  }

  override webSocketError(socket: WebSocket): void {
    this.#hangUp(socket);
  }

  #hangUp(socket: WebSocket): void {
    const connection = this.#parts?.connections.of(socket);
    if (connection) connection.close();
    else closeSocket(socket);
    this.#parts?.buffers.forget(socket);
  }

  #leave(overlay: Overlay): void {
    const parts = this.#parts;
    if (!parts) return;
    this.#parts = undefined;
    const [code, reason] = servedDeletedStream(overlay, this.#link.id)
      ? [CLOSE.streamDeleted, "The stream was deleted"]
      : [CLOSE.brokerDrained, "This broker has left. Connect again"];
    parts.connections.closeSome(parts.connections.size, code, reason);
    parts.progress.stop();
    parts.writes.stop();
    parts.alarm.cancel();
    this.#mustErase = true;
    // The Stream calls `notify` until this has succeeded.
    this.#erase().catch((error) => logFailure("Deleting the broker's storage", error));
  }

  async #erase(): Promise<void> {
    try {
      this.#erasing ??= this.ctx.storage.deleteAll();
      await this.#erasing;
      this.#mustErase = false;
    } finally {
      this.#erasing = undefined;
    }
  }
}
