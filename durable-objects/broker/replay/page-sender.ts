import { matches } from "../../../shared/filter/evaluate.ts";
import { type HistoryPage, hasExpired } from "../../../shared/history/page.ts";
import { type Connection, flushEvents } from "../connections/connection.ts";
import { Dispatch } from "../delivery/dispatch.ts";
import type { Entry, Partition } from "../partition/partition.ts";
import type { Subscription } from "../subscriptions/subscription.ts";
import type { BrokerParts } from "../wiring.ts";
import type { Reader } from "./reader.ts";

/** Up to this many filters are tested in turn, which spares a woken broker building its index. */
const FEW_FILTERS = 8;

type Filters = ReadonlyMap<Entry<Subscription>, readonly Subscription[]>;

/**
 * Sends one page of the log to readers that stand within it. Each event is parsed and matched once
 * for all of them. A reader moves to the page's end, or to where its socket filled up.
 */
export function replay(parts: BrokerParts, page: HistoryPage, readers: readonly Reader[]): void {
  const { meter, partition, progress } = parts;
  for (const reader of readers) skipWhatIsGone(parts, reader, page.oldest);
  const subscriptions = readers.flatMap((reader) => [...reader.subscriptions]);
  const lagging = new Set(readers.flatMap((one) => (one.isLagging ? [...one.subscriptions] : [])));
  const filters = Map.groupBy(subscriptions, ({ entry }) => entry);
  const match = matcherFor(filters, partition);
  const start = readers.reduce((least, { position }) => Math.min(least, position), page.through);
  const sockets = new Set(readers.map(({ connection }) => connection)).size;

  const stoppedAt = new Map<Connection, number>();
  const dispatch = new Dispatch(parts, (connection, seq) => stoppedAt.set(connection, seq - 1));
  for (const batch of page.batches) {
    // Those that were live when it was published are still owed it.
    const isOnlyForLagging = hasExpired(batch, Date.now());
    if (stoppedAt.size === sockets || (isOnlyForLagging && lagging.size === 0)) continue;
    for (const [line, text] of dispatch.open(batch).entries()) {
      const seq = batch.first + line;
      if (seq <= start || stoppedAt.size === sockets) continue;
      dispatch.next(seq);
      const value: unknown = JSON.parse(text);
      for (const entry of match(value)) {
        for (const subscription of filters.get(entry) ?? []) {
          const { connection, missed } = subscription;
          if (stoppedAt.has(connection)) continue;
          if (missed && (seq > missed.through || matches(missed.former, value))) continue;
          if (!isOnlyForLagging || lagging.has(subscription)) dispatch.offer(subscription);
        }
      }
      dispatch.send(text, () => value);
    }
  }
  const { connections } = dispatch.written;
  const messages = flushEvents(connections);
  progress.counters.delivered += messages;
  // A replay is over soon, but sockets that lag may be a sign that the broker is overloaded.
  if (lagging.size > 0) meter.add(messages, connections.size);
  progress.saveSoon();
  for (const reader of readers) moveTo(reader, stoppedAt.get(reader.connection) ?? page.through);
}

function skipWhatIsGone({ isDirect, progress }: BrokerParts, reader: Reader, oldest: number): void {
  if (isDirect) progress.counters.dropped += Math.max(0, oldest - 1 - reader.position);
  for (const { id, cursor, connection, missed } of isDirect ? [] : reader.subscriptions) {
    if (missed || cursor + 1 >= oldest) continue;
    connection.reply({ type: "gap", id, from: cursor + 1, to: oldest - 1 });
  }
  moveTo(reader, oldest - 1);
}

function moveTo(reader: Reader, seq: number): void {
  if (seq <= reader.position) return;
  reader.position = seq;
  for (const subscription of reader.subscriptions) {
    subscription.cursor = Math.max(subscription.cursor, seq);
  }
}

function matcherFor(
  filters: Filters,
  partition: Partition<Subscription>,
): (event: unknown) => readonly Entry<Subscription>[] {
  if (filters.size > FEW_FILTERS) return (event) => partition.match(event);
  const trees = [...filters.keys()].map((entry) => ({ entry, tree: partition.filterOf(entry) }));
  return (event) => trees.filter(({ tree }) => matches(tree, event)).map(({ entry }) => entry);
}
