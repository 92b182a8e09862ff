import { countLines } from "../../../shared/json.ts";
import type { Batch } from "../../../shared/routing/batch.ts";
import { readKeyLists } from "../../../shared/routing/key-lists.ts";
import type { BrokerParts } from "../wiring.ts";
import { Dispatch } from "./dispatch.ts";

/**
 * Sends a batch's events that are after the broker's cursor to the live subscriptions that want them,
 * and returns whether that took any message. An event whose key list settles it is never even parsed.
 */
export function fanOut(parts: BrokerParts, batch: Batch & { readonly first: number }): boolean {
  const { outbox, partition, progress, replayer } = parts;
  const { first, offsets, version } = batch;
  const keyLists = readKeyLists(batch.keys);
  const { counters, cursor } = progress;
  const dispatch = new Dispatch(parts, (connection, seq) =>
    replayer.fallBehind(connection, seq - 1),
  );

  for (const [line, text] of dispatch.open(batch).entries()) {
    const seq = first + (offsets?.[line] ?? line);
    if (seq <= cursor) continue;
    let value: unknown;
    const parsed = (): unknown => (value ??= JSON.parse(text));
    const keys = keyLists[line];
    const byKeys = keys && version !== undefined && partition.lookUp(version, keys, parsed);
    counters[byKeys ? "keyLookups" : "contentMatches"]++;
    dispatch.next(seq);
    for (const { holders } of byKeys || partition.match(parsed())) {
      for (const holder of holders) if (holder.phase === "live") dispatch.offer(holder);
    }
    dispatch.send(text, parsed);
  }

  outbox.take(dispatch.written);
  return dispatch.written.messages > 0;
}

/** A direct stream's batches have no order but that of their arrival. */
export function fanOutDirect(parts: BrokerParts, batch: Batch): void {
  const { overflow, progress, replayer } = parts;
  const first = progress.cursor + 1;
  if (!fanOut(parts, { ...batch, first, offsets: undefined })) progress.counters.wastedCalls++;
  progress.advanceTo(progress.cursor + countLines(batch.events));
  if (replayer.isBusy) overflow.keep(batch, first, progress.cursor);
}
