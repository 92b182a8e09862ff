import { eventMessage } from "../../shared/protocol/messages.ts";
import type { Batch } from "../../shared/routing/calls.ts";
import type { Connection } from "./connection.ts";
import type { Partition } from "./partition.ts";
import type { BrokerCounters } from "./progress.ts";
import type { Subscription } from "./subscriptions.ts";

/**
 * Sends each event after `cursor` to the sockets that want it, as one message per socket, and
 * returns how many messages that was. An event with a complete key list is never even parsed.
 */
export function fanOut(
  { first, time, events, offsets, keyLists }: Batch,
  cursor: number,
  partition: Partition<Subscription>,
  counters: BrokerCounters,
): number {
  const written = new Set<Connection>();
  const idsByConnection = new Map<Connection, string>();
  for (const [line, event] of events.split("\n").entries()) {
    const seq = first + (offsets?.[line] ?? line);
    if (seq <= cursor) continue;
    const keyList = keyLists?.[line];
    counters[keyList?.complete ? "keyLookups" : "contentMatches"]++;
    for (const key of keyList?.complete ? keyList.keys : partition.match(JSON.parse(event))) {
      for (const subscription of partition.lookUp(key)?.holders ?? []) {
        if (seq <= subscription.cursor) continue;
        const { connection, idJson } = subscription;
        const others = idsByConnection.get(connection);
        idsByConnection.set(connection, others ? `${others},${idJson}` : idJson);
      }
    }
    for (const [connection, ids] of idsByConnection) {
      connection.writeEvent(eventMessage(seq, time, ids, event));
      written.add(connection);
    }
    idsByConnection.clear();
  }
  let messages = 0;
  for (const connection of written) messages += connection.flushEvents();
  counters.delivered += messages;
  return messages;
}
