import type { Publisher } from "../../harness/publisher.ts";
import type { Identified } from "../../harness/receipts.ts";
import { inParallel } from "../../shared/concurrency.ts";

const REQUESTS_AT_ONCE = 4;

/** Publishes the events as fast as they are acknowledged, in nearly the order given. */
export function fill(
  publisher: Publisher,
  events: readonly Identified[],
  batchSize: number,
): Promise<void> {
  const batches = Array.from({ length: Math.ceil(events.length / batchSize) }, (_, i) =>
    events.slice(i * batchSize, (i + 1) * batchSize),
  );
  return inParallel(batches, REQUESTS_AT_ONCE, async (batch) => {
    await publisher.publish(batch);
  });
}
