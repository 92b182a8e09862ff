import { DurableObject } from "cloudflare:workers";
import { type Overlay, parseBrokerName } from "../../shared/overlay/overlay.ts";
import { type Command, readClientFrame } from "../../shared/protocol/client-frame.ts";
import { CLOSE, HEARTBEAT } from "../../shared/protocol/messages.ts";
import type { Delivery, LogPage, Standing } from "../../shared/routing/calls.ts";
import { MISDIRECTED, readHandshake } from "../../shared/routing/handshake.ts";
import type { Table } from "../../shared/routing/table.ts";
import type { Bindings } from "../bindings.ts";
import { Database } from "../storage/database.ts";
import type { Stream } from "../stream/stream.ts";
import { Commands } from "./commands.ts";
import { type Connection, closeSocket } from "./connection.ts";
import { Connections } from "./connections.ts";
import { fanOut } from "./fan-out.ts";
import { Inbox } from "./inbox.ts";
import { Partition } from "./partition.ts";
import { type BrokerCounters, Progress } from "./progress.ts";
import { Registrar, TABLE_VERSION } from "./registrar.ts";
import { BROKER_MIGRATIONS } from "./schema.ts";
import { type Subscription, Subscriptions } from "./subscriptions.ts";

export interface BrokerReport {
  readonly connections: number;
  readonly subscriptions: number;
  readonly counters: BrokerCounters;
}

/** Owns some of a stream's sockets and their subscriptions, and sends them their events. */
export class Broker extends DurableObject<Bindings> {
  readonly #name = parseBrokerName(this.ctx.id.name ?? "");
  readonly #db = new Database(this.ctx.storage, BROKER_MIGRATIONS);
  readonly #progress = new Progress(this.#db);
  readonly #partition = new Partition<Subscription>(this.#db.read(TABLE_VERSION) ?? 0);
  readonly #subscriptions = new Subscriptions(this.#db, this.#partition);
  readonly #registrar = new Registrar(this.#db, this.#partition, (table) => this.#register(table));

  readonly #connections = new Connections(this.ctx, (connection) => {
    this.#subscriptions.removeAll(connection);
    this.#registrar.narrowSoon();
  });

  readonly #inbox = new Inbox(this.#progress, {
    hasSubscriptions: () => this.#subscriptions.size > 0,
    send: (batch, cursor) => fanOut(batch, cursor, this.#partition, this.#progress.counters),
    readLog: (after, upTo) => this.#stream().missed(this.#name.id, after, upTo),
  });

  readonly #commands = new Commands({
    subscriptions: this.#subscriptions,
    cursor: () => this.#progress.cursor,
    register: async () => (await this.#checkIn()).head,
    sync: async () => {
      await this.#inbox.catchUp(await this.#checkIn());
      return this.#progress.cursor;
    },
  });

  /** The newest that the Stream has told this instance. */
  #overlay: Overlay | undefined;

  constructor(ctx: DurableObjectState, env: Bindings) {
    super(ctx, env);
    ctx.setWebSocketAutoResponse(
      new WebSocketRequestResponsePair(HEARTBEAT.request, HEARTBEAT.response),
    );
    this.#subscriptions.load(this.#connections);
    this.#registrar.resume();
  }

  /** A Worker hands over a new socket. */
  override async fetch(request: Request): Promise<Response> {
    const { epoch, expiresAt, filter, subprotocol } = readHandshake(request.url);
    // The Worker's overlay came from KV and may be old. So may this one, if it is behind that.
    if ((this.#overlay?.epoch ?? 0) < epoch || !this.#isActive()) await this.#checkIn();
    if (!this.#isActive()) return Response.json(this.#overlay, { status: MISDIRECTED });

    const { 0: client, 1: server } = new WebSocketPair();
    const connection = this.#connections.accept(server, expiresAt);
    if (filter !== undefined) await this.#run(connection, [{ type: "subscribe", id: "0", filter }]);
    const headers: HeadersInit = subprotocol ? { "Sec-WebSocket-Protocol": subprotocol } : {};
    return new Response(null, { status: 101, webSocket: client, headers });
  }

  /** A Worker hands over a batch. */
  deliver(delivery: Delivery): Promise<void> {
    // If the last narrowing failed, this call may be what it costs.
    this.#registrar.narrowSoon();
    return this.#inbox.accept(delivery);
  }

  /** The Stream's sweep asks for the cursor. This must call nothing, or calls could go in circles. */
  absorb(page?: LogPage): number {
    if (page) this.#inbox.absorb(page);
    this.#progress.save();
    return this.#progress.cursor;
  }

  report(): BrokerReport {
    return {
      connections: this.#connections.size,
      subscriptions: this.#subscriptions.size,
      counters: this.#progress.counters,
    };
  }

  override async webSocketMessage(socket: WebSocket, frame: string | ArrayBuffer): Promise<void> {
    const connection = this.#connections.of(socket);
    if (connection) await this.#run(connection, readClientFrame(frame));
  }

  override webSocketClose(socket: WebSocket): void {
    this.#hangUp(socket);
  }

  override webSocketError(socket: WebSocket): void {
    this.#hangUp(socket);
  }

  #hangUp(socket: WebSocket): void {
    const connection = this.#connections.of(socket);
    if (connection) connection.close();
    else closeSocket(socket);
  }

  async #run(connection: Connection, commands: readonly Command[]): Promise<void> {
    await this.#commands.run(connection, commands);
    this.#registrar.narrowSoon();
  }

  async #checkIn(): Promise<Standing> {
    const standing = await this.#registrar.checkIn();
    if (!standing) throw new Error(`The stream ${this.#name.stream} does not exist`);
    return standing;
  }

  async #register(table?: Table): Promise<Standing | undefined> {
    const standing = await this.#stream().register(this.#name.id, table);
    this.#overlay = standing?.overlay;
    if (standing && this.#member()) this.#inbox.skipAhead(standing);
    else this.#connections.closeAll(CLOSE.brokerDrained, "This broker has left. Connect again");
    return standing;
  }

  #member(): Overlay["brokers"][number] | undefined {
    return this.#overlay?.brokers.find(({ id }) => id === this.#name.id);
  }

  #isActive(): boolean {
    return this.#member()?.state === "active";
  }

  /** A fresh stub each time: one that has thrown may stay broken. */
  #stream(): DurableObjectStub<Stream> {
    return this.env.STREAMS.getByName(this.#name.stream);
  }
}
