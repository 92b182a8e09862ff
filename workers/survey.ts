/** Asks a stream and its brokers how they stand. That wakes them, but creates no broker. */

import {
  type BrokerReport,
  EMPTY_BROKER_REPORT,
  type StreamReport,
} from "../durable-objects/rpc/reports.ts";
import { callStream } from "../durable-objects/rpc/stubs.ts";
import { callBrokers } from "./call-brokers.ts";
import type { Env } from "./env.ts";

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
  const ids = overlay.brokers.slice(0, most).map(({ id }) => id);
  const brokers = ids.filter((id) => !unstarted.includes(id));
  const group = { stream, home: overlay.home, brokers };
  const reports = await callBrokers(env, group, "Asking a broker", async (stub) => stub.report());
  for (const id of ids) if (unstarted.includes(id)) reports.set(id, EMPTY_BROKER_REPORT);
  return reports;
}
