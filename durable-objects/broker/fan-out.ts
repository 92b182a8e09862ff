import type { Batch } from "../../shared/routing/calls.ts";
import type { Connection } from "./connection.ts";
import { Dispatch } from "./dispatch.ts";
import type { BrokerParts } from "./parts.ts";

/**
 * Sends a batch's events that are after the broker's cursor to the live subscriptions that want them.
 * An event whose key list settles it is never even parsed.
 */
export function fanOut(parts: BrokerParts, batch: Batch): number {
  const { buffers, meter, partition, progress, replayer } = parts;
  const { first, offsets, keyLists, version } = batch;
  const { counters, cursor } = progress;
  const overrun = new Set<Connection>();
  const dispatch = new Dispatch(buffers, (connection, seq) => {
    if (seq !== undefined) replayer.fallBehind(connection, seq - 1);
    else {
      counters.dropped++;
      overrun.add(connection);
    }
  });

  for (const [line, text] of dispatch.open(batch).entries()) {
    const seq = first === undefined ? undefined : first + (offsets?.[line] ?? line);
    if (seq !== undefined && seq <= cursor) continue;
    let value: unknown;
    const parsed = (): unknown => (value ??= JSON.parse(text));
    const keyList = keyLists?.[line];
    const byKeys =
      keyList?.complete && version !== undefined
        ? partition.lookUp(version, keyList.keys, parsed)
        : undefined;
    counters[byKeys ? "keyLookups" : "contentMatches"]++;
    dispatch.next(seq);
    for (const { holders } of byKeys ?? partition.match(parsed())) {
      for (const holder of holders) if (holder.phase === "live") dispatch.offer(holder);
    }
    dispatch.send(text);
  }

  const sent = dispatch.finish();
  counters.delivered += sent.messages;
  meter.add(sent);
  if (overrun.size > 0) buffers.closeStalled((connection) => overrun.has(connection));
  return sent.messages;
}
