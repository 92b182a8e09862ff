/**
 * Builds a Stream's modules and connects them. Each module takes those that were built before it, and
 * reaches a later one only through a function that is given here.
 */

import { type FailureLog, logFailure as logAnyFailure } from "../../shared/log.ts";
import type { Overlay } from "../../shared/overlay/overlay.ts";
import type { Bindings } from "../rpc/bindings.ts";
import { brokerStub } from "../rpc/stubs.ts";
import { Alarm } from "../storage/alarm.ts";
import { Database } from "../storage/database.ts";
import { Administration } from "./calls/administration.ts";
import { History } from "./log/history.ts";
import { Log } from "./log/log.ts";
import { Receipts } from "./log/receipts.ts";
import { Segments } from "./log/segments.ts";
import { Membership } from "./membership/membership.ts";
import { OverlayPublisher } from "./membership/overlay-publisher.ts";
import { Revocations } from "./membership/revocations.ts";
import { Scaler } from "./membership/scaler.ts";
import { Ledger } from "./routing/ledger.ts";
import { RoutingTables } from "./routing/routing-tables.ts";
import { STREAM_MIGRATIONS } from "./schema.ts";
import { FailingBrokers } from "./upkeep/failing-brokers.ts";
import { Sweep } from "./upkeep/sweep.ts";
import { Trimmer } from "./upkeep/trimmer.ts";
import { Upkeep } from "./upkeep/upkeep.ts";

export interface StreamModules {
  readonly administration: Administration;
  readonly history: History;
  readonly ledger: Ledger;
  readonly log: Log;
  readonly membership: Membership;
  readonly publisher: OverlayPublisher;
  readonly receipts: Receipts;
  readonly revocations: Revocations;
  readonly scaler: Scaler;
  readonly segments: Segments;
  readonly sweep: Sweep;
  readonly tables: RoutingTables;
  readonly upkeep: Upkeep;
  readonly logFailure: FailureLog;
}

/** Opens the stream on its storage, which this creates if need be. */
export function openStream(
  storage: DurableObjectStorage,
  env: Bindings,
  stream: string,
): StreamModules {
  const logFailure: FailureLog = (what, error, context) =>
    logAnyFailure(what, error, { stream, ...context });

  // Storage
  const db = new Database(storage, STREAM_MIGRATIONS);
  const alarm = new Alarm(storage, (error) => logFailure("Setting the alarm", error));

  // The log, and what each broker wants of it and is owed
  const log = new Log(db);
  const segments = new Segments(db, log);
  const ledger = new Ledger(db, log);
  const receipts = new Receipts(db, log, ledger.receiptsAtWake);
  const history = new History(log, segments, ledger.counters);
  const tables = new RoutingTables(db, logFailure);

  // Membership
  const membership = new Membership(db, (left) => {
    for (const broker of left) {
      tables.delete(broker);
      scaler.forget(broker);
    }
    db.afterCommit(() => upkeep.continueSoon());
  });
  const revocations = new Revocations(db, membership);
  const scaler = new Scaler(db, membership);
  const overlay = (): Overlay => membership.overlay;
  const publisher = new OverlayPublisher(db, env.OVERLAYS, stream, overlay, logFailure);

  // Upkeep
  const state = {
    ledger,
    log,
    membership,
    publisher,
    receipts,
    revocations,
    scaler,
    segments,
    tables,
    logFailure,
  };
  const sweep = new Sweep({
    ...state,
    failing: new FailingBrokers(db),
    stubOf: (broker) => brokerStub(env, { stream, broker, home: overlay().home }),
  });
  const trimmer = new Trimmer({ ...state, db });
  const upkeep = new Upkeep({ ...state, alarm, sweep, trimmer });
  db.whenFull((attempt) => {
    if (trimmer.makeRoom(attempt)) return true;
    if (ledger.settled < log.head) upkeep.askForRoom();
    return false;
  });
  upkeep.restoreAlarm();

  const stores = [log, segments, receipts, ledger, scaler];
  const administration = new Administration({ ...state, db, stores, sweep, upkeep });
  return { ...state, administration, history, sweep, upkeep };
}
