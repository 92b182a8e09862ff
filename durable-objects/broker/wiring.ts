/**
 * Builds a broker's modules and connects them. Each module takes those that were built before it, and
 * reaches a later one only through a function that is given here. No constructor calls such a function.
 */

import type { AccessVariables } from "../../shared/access/keys.ts";
import type { FailureLog } from "../../shared/log.ts";
import type { Load } from "../../shared/overlay/load.ts";
import { CLOSE } from "../../shared/protocol/messages.ts";
import { Alarm } from "../storage/alarm.ts";
import { Database } from "../storage/database.ts";
import { WriteQueue } from "../storage/write-queue.ts";
import { Commands } from "./commands/commands.ts";
import { Connections } from "./connections/connections.ts";
import { SendBuffers } from "./connections/send-buffers.ts";
import { SocketNotes } from "./connections/socket-notes.ts";
import { ScannedCount } from "./coordination/scanned-count.ts";
import { SocketBalancer } from "./coordination/socket-balancer.ts";
import type { StreamClient } from "./coordination/stream-client.ts";
import { TableSync } from "./coordination/table-sync.ts";
import { readSavedPartition } from "./coordination/table-updates.ts";
import { BrokerCursor } from "./delivery/broker-cursor.ts";
import { Deadlines } from "./delivery/deadlines.ts";
import { DeliveryRate } from "./delivery/delivery-rate.ts";
import type { DispatchDependencies } from "./delivery/dispatch.ts";
import { FairShare } from "./delivery/fair-share.ts";
import { FanOut } from "./delivery/fan-out.ts";
import { Outbox } from "./delivery/outbox.ts";
import { ReorderBuffer } from "./delivery/reorder-buffer.ts";
import { Results } from "./delivery/results.ts";
import { MemoryBudget } from "./memory-budget.ts";
import { Partition } from "./partition/partition.ts";
import type { Receiver } from "./receiver.ts";
import { DirectBuffer } from "./replay/direct-buffer.ts";
import { PageCache } from "./replay/page-cache.ts";
import { PageSender } from "./replay/page-sender.ts";
import { Replayer } from "./replay/replayer.ts";
import { BROKER_MIGRATIONS } from "./schema.ts";
import { SubscriptionLoader } from "./subscriptions/loader.ts";
import { SubscriptionQuota } from "./subscriptions/quota.ts";
import { StoredSubscriptions } from "./subscriptions/stored-subscriptions.ts";
import type { FilterHolder } from "./subscriptions/subscription.ts";
import { SubscriptionRows } from "./subscriptions/subscription-rows.ts";
import { Subscriptions } from "./subscriptions/subscriptions.ts";

export interface BrokerModules {
  readonly balancer: SocketBalancer;
  readonly commands: Commands;
  readonly connections: Connections;
  readonly cursor: BrokerCursor;
  readonly deadlines: Deadlines;
  readonly fanOut: FanOut;
  readonly loader: SubscriptionLoader;
  readonly partition: Partition<FilterHolder>;
  readonly reorderBuffer: ReorderBuffer;
  readonly replayer: Replayer;
  readonly subscriptions: Subscriptions;
  readonly tableSync: TableSync;
  load(): Load;
  /** Closes every socket and ends all writing, so that the storage can be deleted. */
  stop(code: number, reason: string): void;
}

/** Opens the broker on its storage, and on the sockets that outlived its hibernation. */
export function openBroker(
  ctx: DurableObjectState,
  variables: AccessVariables,
  stream: StreamClient,
  logFailure: FailureLog,
): BrokerModules {
  // Storage. If writes keep failing, the sockets are closed, since hibernation would lose their state.
  const onRefused = (error: unknown, isLast: boolean): void => {
    logFailure("Saving the broker's state", error);
    if (isLast) connections.closeAll(CLOSE.tryAgainLater, "The storage refuses writes");
  };
  const db = new Database(ctx.storage, BROKER_MIGRATIONS);
  const alarm = new Alarm(ctx.storage, onRefused);
  const writes = new WriteQueue(onRefused);

  // Subscriptions
  const saved = readSavedPartition(db);
  const memory = new MemoryBudget(ctx.id.name ?? "");
  const loader: SubscriptionLoader = new SubscriptionLoader({
    db,
    memory,
    stored: new StoredSubscriptions(db),
    receivers: () => connections.all,
    receiverOf: (id) => connections.get(id),
    restore: (row, receiver, state) => subscriptions.restore(row, receiver, state),
    endAll: (receiver) => subscriptions.removeAll(receiver),
    dropAll(): void {
      rows.deleteAll();
      partition.noteLostFilters();
    },
  });
  const partition: Partition<FilterHolder> = new Partition(
    { stored: loader, caps: () => tableSync.caps },
    saved,
  );
  const quota = new SubscriptionQuota(memory);
  const rows = new SubscriptionRows(db, writes, logFailure);
  const subscriptions: Subscriptions = new Subscriptions({
    loader,
    partition,
    quota,
    rows,
    onEnd(subscription): void {
      replayer.forget(subscription);
      deadlines.forget(subscription);
    },
    onScannedFilter: () => scanned.noteFilter(),
    onNoRoom: () => balancer.noteRefusal(),
    onStored: () => cursor.saveSoon(),
    onRelease(): void {
      cursor.saveSoon();
      tableSync.reportSoon();
    },
  });

  // Connections
  const connections = new Connections(ctx, new SendBuffers(memory), (closed) => {
    subscriptions.removeAll(closed);
    deadlines.forgetToken(closed);
    if (connections.size === 0) cursor.storeNotes();
    tableSync.reportSoon();
  });

  // Delivery
  const isDirect = (): boolean => tableSync.isDirect;
  const hasAccounts = (): boolean => quota.hasAccounts || loader.unloaded.hasAccounts;
  const fallBehind = (receiver: Receiver, seq: number): void => replayer.fallBehind(receiver, seq);
  const cursor = new BrokerCursor(db, writes, new SocketNotes(connections), (seq) => {
    rows.saveCursorsBeyond(seq);
    loader.saveTotals({
      count: subscriptions.size,
      bytes: memory.subscriptionBytes,
      hasAccounts: hasAccounts(),
    });
    // A burst has been read by now, and should no longer count against the isolate.
    connections.measure();
  });
  const rate = new DeliveryRate();
  const results: Results = new Results({
    quota,
    rows,
    subscriptions,
    onNewDeadline: (subscription) => deadlines.watch(subscription),
  });
  const fairShare = new FairShare({ partition, hasAccounts, isDirect });
  const dispatching: DispatchDependencies = {
    backpressure: connections,
    fairShare,
    results,
    isDirect,
  };
  const fanOut = new FanOut({
    ...dispatching,
    cursor,
    outbox: new Outbox({ cursor, rate }),
    partition,
    rate,
    fallBehind,
    keepForReplay(batch, first, last): void {
      if (replayer.isBusy) directBuffer.keep(batch, first, last);
    },
  });
  const reorderBuffer = new ReorderBuffer({
    cursor,
    fanOut,
    hasSubscriptions: () => !subscriptions.isEmpty,
    readMissed: (after, upTo) => stream.missed(after, upTo),
  });
  const deadlines: Deadlines = new Deadlines({
    alarm,
    backpressure: connections,
    cursor,
    results,
    subscriptions,
    logFailure,
    catchUp: () => tableSync.catchUp(),
    fallBehind,
    isBackfilling: (subscription) => replayer.isBackfilling(subscription),
  });

  // Replay
  const directBuffer = new DirectBuffer();
  const replayer: Replayer = new Replayer({
    backpressure: connections,
    cache: new PageCache(async (request) =>
      isDirect() ? directBuffer.read(request.after ?? 0, cursor.seq) : stream.read(request),
    ),
    cursor,
    deadlines,
    fairShare,
    results,
    rows,
    sender: new PageSender({ ...dispatching, cursor, partition, rate }),
    subscriptions,
    logFailure,
    onIdle: () => directBuffer.clear(),
  });

  // Coordination
  const scanned = new ScannedCount({ db, partition, writes });
  const load = (): Load => ({
    sockets: connections.size,
    bytes: memory.subscriptionBytes,
    deliveries: Math.round(rate.perSecond),
    scanned: scanned.measure(),
    regions: { ...connections.regions },
    ...(connections.wantsNotices && { wantsCheckpoints: true }),
    ...(balancer.isRefusing && { isRefusing: true }),
  });
  const tableSync: TableSync = new TableSync({
    cursor,
    db,
    partition,
    reorderBuffer,
    stream,

    writes,
    logFailure,
    load,
    moveToCells: (saveTable) => subscriptions.moveToCells(saveTable),
  });
  stream.incarnation ??= tableSync.incarnation;
  const balancer: SocketBalancer = new SocketBalancer({
    connections,
    stream,
    tableSync,
    logFailure,
    load,
    subscriptionBytes: () => memory.subscriptionBytes,
  });

  // Commands
  const modules = { cursor, deadlines, reorderBuffer, replayer, subscriptions, tableSync };
  const commands = new Commands({ ...modules, partition, rows, stream, variables, logFailure });

  loader.wake();
  deadlines.resume(subscriptions.loaded(), connections.all);
  tableSync.reportSoon();

  const stop = (code: number, reason: string): void => {
    loader.stop();
    connections.closeAll(code, reason);
    cursor.stop();
    writes.stop();
    alarm.cancel();
  };
  return { ...modules, balancer, commands, connections, fanOut, loader, partition, load, stop };
}
