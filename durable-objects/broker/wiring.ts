import type { AccessVariables } from "../../shared/access/keys.ts";
import { logFailure } from "../../shared/log.ts";
import type { Load } from "../../shared/overlay/load.ts";
import { CLOSE } from "../../shared/protocol/messages.ts";
import type { StreamPosition } from "../rpc/stream-rpc.ts";
import { Alarm } from "../storage/alarm.ts";
import { Database } from "../storage/database.ts";
import { WriteQueue } from "../storage/write-queue.ts";
import { Commands } from "./commands/commands.ts";
import { Connections } from "./connections/connections.ts";
import { SendBuffers } from "./connections/send-buffers.ts";
import type { StreamClient } from "./coordination/stream-client.ts";
import { TABLE, TableSync } from "./coordination/table-sync.ts";
import { BrokerCursor } from "./delivery/broker-cursor.ts";
import { Deadlines } from "./delivery/deadlines.ts";
import { DeliveryRate } from "./delivery/delivery-rate.ts";
import { fanOut } from "./delivery/fan-out.ts";
import { Outbox } from "./delivery/outbox.ts";
import { ReorderBuffer } from "./delivery/reorder-buffer.ts";
import { Partition, type SavedTable } from "./partition/partition.ts";
import { DirectBuffer } from "./replay/direct-buffer.ts";
import { Replayer } from "./replay/replayer.ts";
import { BROKER_MIGRATIONS } from "./schema.ts";
import { SubscriptionQuota } from "./subscriptions/quota.ts";
import type { Subscription } from "./subscriptions/subscription.ts";
import { SubscriptionRows } from "./subscriptions/subscription-rows.ts";
import { Subscriptions } from "./subscriptions/subscriptions.ts";

/** The modules of one broker, opened on its storage and the sockets that it has. */
export class BrokerParts {
  readonly link: StreamClient;
  readonly variables: AccessVariables;
  readonly db: Database;
  readonly alarm: Alarm;
  readonly writes = new WriteQueue((error, isLast) => this.#onRefused(error, isLast));
  readonly partition: Partition<Subscription>;
  readonly subscriptions: Subscriptions;
  readonly rows: SubscriptionRows;
  readonly progress: BrokerCursor;
  readonly connections: Connections;
  readonly registrar: TableSync;
  readonly inbox: ReorderBuffer;
  readonly deadlines: Deadlines;
  readonly footprint = new SubscriptionQuota();
  readonly buffers: SendBuffers = new SendBuffers(() => this.footprint.bytes);
  readonly overflow = new DirectBuffer();
  readonly meter = new DeliveryRate();
  readonly outbox: Outbox = new Outbox(this);
  readonly replayer: Replayer = new Replayer(this);
  readonly commands: Commands = new Commands(this);

  constructor(ctx: DurableObjectState, link: StreamClient, variables: AccessVariables) {
    const db = new Database(ctx.storage, BROKER_MIGRATIONS);
    const table = db.read<SavedTable>(TABLE);
    this.link = link;
    this.variables = variables;
    this.db = db;
    this.partition = new Partition(table);
    this.registrar = new TableSync(this, table);
    this.alarm = new Alarm(ctx.storage, (error, isLast) => this.#onRefused(error, isLast));
    this.deadlines = new Deadlines(this, this.alarm);
    this.rows = new SubscriptionRows(db, this.writes);
    this.progress = new BrokerCursor(db, this.writes, (cursor) =>
      this.rows.saveCursorsBeyond(cursor),
    );
    this.subscriptions = new Subscriptions(this.rows, this.footprint, this.partition, (ended) => {
      this.replayer.remove(ended);
      this.deadlines.forget(ended);
      this.registrar.reportSoon();
    });
    this.connections = new Connections(ctx, this.buffers, (closed) => {
      this.subscriptions.removeAll(closed);
      this.deadlines.forgetToken(closed);
      this.registrar.reportSoon();
    });
    this.inbox = new ReorderBuffer(this.progress, {
      hasSubscriptions: () => this.subscriptions.size > 0,
      send: (batch) => fanOut(this, batch),
      readLog: (after, upTo) => link.missed(after, upTo),
    });
    this.deadlines.resume(this.subscriptions.load(this.connections), this.connections.all);
    this.registrar.reportSoon();
  }

  get isDirect(): boolean {
    return this.registrar.settings.delivery === "direct";
  }

  get load(): Load {
    const { size: sockets, regions, wantsNotices } = this.connections;
    return {
      sockets,
      bytes: this.footprint.bytes,
      deliveries: Math.round(this.meter.rate),
      regions: { ...regions },
      ...(wantsNotices && { wantsCheckpoints: true }),
    };
  }

  /** Resolves once the live subscriptions have had every event up to the stream's head. */
  async catchUp(): Promise<StreamPosition> {
    const standing = await this.registrar.checkIn();
    await this.inbox.catchUp(standing);
    return standing;
  }

  /** A socket must not outlive a hibernation that would forget what it was told. */
  #onRefused(error: unknown, isLast: boolean): void {
    const { connections, link } = this;
    logFailure("Saving the broker's state", error, { stream: link.stream, broker: link.id });
    if (!isLast) return;
    connections.closeSome(connections.size, CLOSE.tryAgainLater, "The storage refuses writes");
  }
}
