import { tombstoneOf } from "../../shared/overlay/overlay.ts";
import { brokerStub } from "../../shared/routing/stubs.ts";
import type { Bindings } from "../bindings.ts";
import { Alarm } from "../storage/alarm.ts";
import { Database } from "../storage/database.ts";
import { Directory } from "./directory.ts";
import { History } from "./history.ts";
import { Ledger } from "./ledger.ts";
import { Log } from "./log.ts";
import { Membership } from "./membership.ts";
import { Receipts } from "./receipts.ts";
import { RoutingTable } from "./routing-table.ts";
import { Scaler } from "./scaler.ts";
import { STREAM_MIGRATIONS } from "./schema.ts";
import { Segments } from "./segments.ts";
import { Sweep } from "./sweep.ts";

/** How soon the alarm follows up on a delivery or a KV write that may have been lost. */
export const FOLLOW_UP_MS = 2000;
/** How soon it takes the next step of a change of brokers. */
export const NEXT_STEP_MS = 500;

/** The modules of one stream, opened on its storage. */
export class StreamParts {
  readonly name: string;
  readonly db: Database;
  readonly alarm: Alarm;
  readonly log: Log;
  readonly segments: Segments;
  readonly receipts: Receipts;
  readonly ledger: Ledger;
  readonly history: History;
  readonly routes: RoutingTable;
  readonly membership: Membership;
  readonly directory: Directory;
  readonly scaler: Scaler;
  readonly sweep: Sweep;

  constructor(storage: DurableObjectStorage, env: Bindings, name: string) {
    const db = new Database(storage, STREAM_MIGRATIONS);
    this.name = name;
    this.db = db;
    this.alarm = new Alarm(storage);
    this.log = new Log(db);
    this.segments = new Segments(db, this.log);
    this.receipts = new Receipts(db, this.log);
    this.ledger = new Ledger(db, this.log);
    this.history = new History(this.log, this.segments, this.ledger.counters);
    this.routes = new RoutingTable(db);
    this.membership = new Membership(db, (left) => this.#afterEpoch(left));
    this.directory = new Directory(db, env.OVERLAYS, name, () => this.membership.overlay);
    this.scaler = new Scaler(db, this.membership);
    this.sweep = new Sweep(this, (broker) =>
      brokerStub(env, { stream: name, broker, home: this.membership.overlay.home }),
    );
  }

  followUp(delay = FOLLOW_UP_MS): void {
    this.alarm.ringBy(Date.now() + delay);
  }

  /** Leaves only the tombstone: the last seq and time, the epoch, and the count of brokers. */
  erase(): void {
    this.membership.change(tombstoneOf(this.membership.overlay));
    for (const part of [this.log, this.segments, this.receipts, this.ledger]) part.clear();
    this.scaler.adjust();
  }

  #afterEpoch(left: readonly string[]): void {
    for (const broker of left) {
      this.routes.delete(broker);
      this.scaler.forget(broker);
    }
    this.followUp(NEXT_STEP_MS);
  }
}
