import { DurableObject } from "cloudflare:workers";
import type { Revocation } from "../../shared/access/revocation.ts";
import { logFailure } from "../../shared/log.ts";
import { NO_LOAD, shareOf } from "../../shared/overlay/load.ts";
import { incarnationOf, type Overlay, servedDeletedStream } from "../../shared/overlay/overlay.ts";
import { CLOSE, HEARTBEAT } from "../../shared/protocol/messages.ts";
import type { Batch, Delivery } from "../../shared/routing/batch.ts";
import type { Bindings } from "../rpc/bindings.ts";
import type { BrokerRpc, MissedPage, Visit, VisitReply, Watermark } from "../rpc/broker-rpc.ts";
import { MISDIRECTED, readHandshake, UNAUTHORIZED } from "../rpc/handshake.ts";
import { type BrokerReport, EMPTY_BROKER_REPORT } from "../rpc/reports.ts";
import { Database } from "../storage/database.ts";
import { closeSocket } from "./connections/connection.ts";
import { noteOf } from "./connections/socket-notes.ts";
import { sendCheckpoint } from "./coordination/checkpoints.ts";
import { StreamClient } from "./coordination/stream-client.ts";
import { type BrokerModules, openBroker } from "./wiring.ts";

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
  #stream: StreamClient;
  /** A broker has no storage before its first socket, and none after it has left. */
  #modules: BrokerModules | undefined;
  #mustErase = false;
  #erasing: Promise<void> | undefined;

  constructor(ctx: DurableObjectState, env: Bindings) {
    super(ctx, env);
    this.#stream = this.#newStreamClient();
    if (Database.exists(ctx.storage)) this.#open();
    ctx.setWebSocketAutoResponse(
      new WebSocketRequestResponsePair(HEARTBEAT.request, HEARTBEAT.response),
    );
  }

  /** A Worker hands over a new socket. */
  override async fetch(request: Request): Promise<Response> {
    const handshake = readHandshake(request);
    if (this.#mustErase) await this.#erase();
    const stream = this.#stream;
    // The Worker's overlay came from KV and may be old. So may this one, if it is behind that.
    if ((stream.overlay?.epoch ?? 0) < handshake.epoch || !stream.isActive) await stream.refresh();
    if (stream.isActive) {
      const { balancer, connections } = this.#open();
      connections.reclaimDead();
      await balancer.reportIfFull();
      // Nothing is awaited between this and accepting, so no revocation can come between them.
      const { account: subject, issuedAt } = handshake.admission;
      if (await stream.isRevoked({ subject, issuedAt }))
        return new Response(null, { status: UNAUTHORIZED });
    }
    const { overlay } = stream;
    if (!overlay || !stream.isActive || !this.#modules?.balancer.accepts(handshake)) {
      return Response.json(overlay, { status: MISDIRECTED });
    }

    const { commands, connections, cursor, deadlines, tableSync } = this.#modules;
    const { admission, subscribe, subprotocol } = handshake;
    const { 0: client, 1: server } = new WebSocketPair();
    const connection = connections.accept(server, admission);
    cursor.storeNotes();
    deadlines.watchToken(connection);
    connection.sendNotice({
      type: "hello",
      time: Date.now(),
      incarnation: incarnationOf(overlay),
      delivery: overlay.settings.delivery,
    });
    tableSync.reportSoon();
    if (subscribe) await commands.drain(connection, [subscribe]);
    const headers: HeadersInit = subprotocol ? { "Sec-WebSocket-Protocol": subprotocol } : {};
    return new Response(null, { status: 101, webSocket: client, headers });
  }

  async deliver(batch: Delivery | Batch): Promise<void> {
    if (!this.#modules) return;
    const { connections, cursor, fanOut, reorderBuffer, tableSync } = this.#modules;
    connections.reclaimDead();
    tableSync.reportSoon();
    cursor.counters.calls++;
    if ("prev" in batch) await reorderBuffer.accept(batch);
    else fanOut.sendDirect(batch);
  }

  async visit({ overlay, table, shed, checkpoint }: Visit): Promise<VisitReply> {
    await this.notify(overlay);
    if (!this.#modules) return { cursor: OWED_NOTHING, load: NO_LOAD };
    const { balancer, connections, cursor, load, tableSync } = this.#modules;
    connections.reclaimDead();
    balancer.handOver(shed);
    tableSync.followTableSize();
    if (checkpoint) sendCheckpoint(this.#modules, checkpoint);
    tableSync.compare(table);
    cursor.save();
    return { cursor: cursor.seq, load: load() };
  }

  absorb(page: MissedPage, checkpoint?: Watermark): number {
    if (!this.#modules) return OWED_NOTHING;
    const { cursor, reorderBuffer } = this.#modules;
    reorderBuffer.absorb(page);
    if (checkpoint) sendCheckpoint(this.#modules, checkpoint);
    cursor.save();
    return cursor.seq;
  }

  async notify(overlay: Overlay): Promise<void> {
    this.#stream.learn(overlay);
    if (this.#mustErase) await this.#erase();
  }

  async revoke(overlay: Overlay, revocations: readonly Revocation[]): Promise<void> {
    this.#modules?.connections.closeRevoked(revocations);
    await this.notify(overlay);
  }

  report(): BrokerReport {
    if (!this.#modules) return EMPTY_BROKER_REPORT;
    const { connections, cursor, load, partition, subscriptions, tableSync } = this.#modules;
    cursor.storeNotes();
    return {
      connections: connections.size,
      subscriptions: subscriptions.size,
      unreadBytes: connections.measure(),
      load: shareOf(load(), tableSync.settings),
      counters: cursor.counters,
      filters: partition.counts,
    };
  }

  override async alarm(): Promise<void> {
    await this.#modules?.deadlines.ring();
  }

  override async webSocketMessage(socket: WebSocket, frame: string | ArrayBuffer): Promise<void> {
    const connection = this.#modules?.connections.of(socket);
    if (connection) await this.#modules?.commands.receive(connection, frame);
  }

  override webSocketClose(socket: WebSocket): void {
    this.#hangUp(socket);
  }

  override webSocketError(socket: WebSocket): void {
    this.#hangUp(socket);
  }

  #hangUp(socket: WebSocket): void {
    if (!this.#modules) {
      closeSocket(socket);
      return;
    }
    const { connections, cursor, loader } = this.#modules;
    // A broker that is woken by a socket's closing does not find it among its sockets.
    cursor.recoverCounters(noteOf(socket));
    connections.hangUp(socket);
    loader.endReceiver(connections.idOf(socket));
  }

  #newStreamClient(): StreamClient {
    return new StreamClient(this.env, this.ctx.id.name ?? "", (overlay) => this.#leave(overlay));
  }

  #open(): BrokerModules {
    const stream = this.#stream;
    // The calls that are under way when a broker leaves all fail, and that is no fault.
    this.#modules ??= openBroker(this.ctx, this.env, stream, (what, error) => {
      if (!stream.hasLeft) this.#logFailure(what, error);
    });
    return this.#modules;
  }

  #leave(overlay: Overlay): void {
    const modules = this.#modules;
    const { broker, isObsolete } = this.#stream;
    // The new incarnation may have a broker of this id, which starts from nothing.
    if (isObsolete) this.#stream = this.#newStreamClient();
    if (!modules) return;
    this.#modules = undefined;
    if (servedDeletedStream(overlay, broker)) {
      modules.stop(CLOSE.streamDeleted, "The stream was deleted");
    } else modules.stop(CLOSE.brokerDrained, "This broker has left. Connect again");
    this.#mustErase = true;
    // The Stream calls `notify` until this has succeeded.
    this.#erase().catch((error) => this.#logFailure("Deleting the broker's storage", error));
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

  #logFailure(what: string, error: unknown): void {
    logFailure(what, error, { stream: this.#stream.name, broker: this.#stream.broker });
  }
}
