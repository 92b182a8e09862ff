import { logFailure } from "../../shared/log.ts";
import { tombstoneOf } from "../../shared/overlay/overlay.ts";
import type { Bindings } from "../rpc/bindings.ts";
import { brokerStub } from "../rpc/stubs.ts";
import { Alarm } from "../storage/alarm.ts";
import { Database } from "../storage/database.ts";
import { History } from "./log/history.ts";
import { Log } from "./log/log.ts";
import { Receipts } from "./log/receipts.ts";
import { trimShare } from "./log/retention.ts";
import { Segments } from "./log/segments.ts";
import { Membership } from "./membership/membership.ts";
import { OverlayPublisher } from "./membership/overlay-publisher.ts";
import { Scaler } from "./membership/scaler.ts";
import { Ledger } from "./routing/ledger.ts";
import { RoutingTables } from "./routing/routing-tables.ts";
import { STREAM_MIGRATIONS } from "./schema.ts";
import { Sweep } from "./upkeep/sweep.ts";

/** How soon the alarm follows up on a delivery or a KV write that may have been lost. */
export const FOLLOW_UP_MS = 2000;
/** How soon it takes the next step of a change of brokers. */
export const NEXT_STEP_MS = 500;

/** How much of the log a write to a full database trims, at each attempt. */
const SHARES_TO_TRIM = [1 / 16, 1 / 8, 1 / 4, 1 / 2, 1];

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
  readonly routes: RoutingTables;
  readonly membership: Membership;
  readonly directory: OverlayPublisher;
  readonly scaler: Scaler;
  readonly sweep: Sweep;
  /** How many runs of the alarm in a row have failed. */
  failedUpkeeps = 0;

  constructor(storage: DurableObjectStorage, env: Bindings, name: string) {
    const db = new Database(storage, STREAM_MIGRATIONS);
    this.name = name;
    this.db = db;
    this.alarm = new Alarm(storage, (error) =>
      logFailure("Setting the alarm", error, { stream: name }),
    );
    this.log = new Log(db);
    this.segments = new Segments(db, this.log);
    this.receipts = new Receipts(db, this.log);
    this.ledger = new Ledger(db, this.log);
    this.history = new History(this.log, this.segments, this.ledger.counters);
    this.routes = new RoutingTables(db);
    this.membership = new Membership(db, (left) => this.#afterEpoch(left));
    this.directory = new OverlayPublisher(db, env.OVERLAYS, name, () => this.membership.overlay);
    this.scaler = new Scaler(db, this.membership);
    this.sweep = new Sweep(this, (broker) =>
      brokerStub(env, { stream: name, broker, home: this.membership.overlay.home }),
    );
    db.whenFull((attempt) => this.#makeRoom(attempt));
  }

  followUp(delay = FOLLOW_UP_MS): void {
    this.alarm.ringBy(Date.now() + delay);
  }

  /** Leaves only the tombstone: the last seq and time, the epoch, and the count of brokers. */
  erase(): void {
    const { db, ledger, log, membership, receipts, scaler, segments } = this;
    db.transaction(() => {
      for (const part of [log, segments, receipts, ledger, scaler]) part.clear();
      membership.change(tombstoneOf(membership.overlay));
    });
  }

  /** Trims ahead of retention, but never an event that a broker still needs. */
  #makeRoom(attempt: number): boolean {
    const { db, ledger, log, membership, segments } = this;
    const share = SHARES_TO_TRIM[attempt];
    const hasTrimmed = db.transaction(() => {
      if (!share || !trimShare(log, share, ledger.settled)) return false;
      segments.trim();
      ledger.save(membership.brokers);
      return true;
    });
    // The sweep finds out what the brokers no longer need.
    if (!hasTrimmed && ledger.settled < log.head) this.followUp(NEXT_STEP_MS);
    return hasTrimmed;
  }

  #afterEpoch(left: readonly string[]): void {
    for (const broker of left) {
      this.routes.delete(broker);
      this.scaler.forget(broker);
    }
    this.db.afterCommit(() => this.followUp(NEXT_STEP_MS));
  }
}
