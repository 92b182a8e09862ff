/** Asks a stream and its brokers how they stand. That wakes them, but creates no broker. */

import {
  type BrokerReport,
  EMPTY_BROKER_REPORT,
  type StreamReport,
} from "../durable-objects/rpc/reports.ts";
import { callBroker, callStream } from "../durable-objects/rpc/stubs.ts";
import { inParallel, withDeadline } from "../shared/concurrency.ts";
import { logFailure } from "../shared/log.ts";
import type { Env } from "./env.ts";

export const BROKERS_AT_ONCE = 16;
/** How long an operator's request waits for a broker. */
export const BROKER_ANSWER_MS = 5000;

export function askStream(env: Env, stream: string): Promise<StreamReport | undefined> {
  return callStream(env, stream, async (stub) => stub.report());
}

/** By id, for the stream's first `most` brokers. One that does not answer is left out. */
export async function askBrokers(
  env: Env,
  stream: string,
  { overlay, unstarted = [] }: StreamReport,
  most = overlay.brokers.length,
): Promise<Map<string, BrokerReport>> {
  const reports = new Map<string, BrokerReport>();
  await inParallel(overlay.brokers.slice(0, most), BROKERS_AT_ONCE, async ({ id: broker }) => {
    if (unstarted.includes(broker)) return void reports.set(broker, EMPTY_BROKER_REPORT);
    try {
      const address = { stream, broker, home: overlay.home };
      const asking = callBroker(env, address, async (stub) => stub.report());
      reports.set(broker, await withDeadline(BROKER_ANSWER_MS, asking));
    } catch (error) {
      logFailure("Asking a broker", error, { stream, broker });
    }
  });
  return reports;
}
