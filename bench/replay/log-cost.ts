import { RunError } from "../../harness/error.ts";
import type { StreamApi } from "../../harness/stream-api.ts";

export interface LogCost {
  readonly reads: number;
  /** Summaries included. */
  readonly bytes: number;
  readonly ms: number;
}

/** What the stream read from its log during the work, by its own counters. */
export async function logCostOf(api: StreamApi, work: () => Promise<unknown>): Promise<LogCost> {
  const { counters: before } = await api.describe();
  const start = performance.now();
  await work();
  const ms = performance.now() - start;
  const { counters: after } = await api.describe();
  const reads = after.logReads - before.logReads;
  if (!(reads > 0)) throw new RunError("The stream's counters show no read of the log");
  return { reads, bytes: after.logBytesRead - before.logBytesRead, ms };
}
