/** Asks a stream and its brokers how they stand. That wakes them all. */
import type { BrokerReport, StreamReport } from "../durable-objects/bindings.ts";
import { inParallel, withDeadline } from "../shared/concurrency.ts";
import { logFailure } from "../shared/log.ts";
import type { Member } from "../shared/overlay/overlay.ts";
import { withRetries } from "../shared/retry.ts";
import { brokerStub, callStream } from "../shared/routing/stubs.ts";
import type { Env } from "./env.ts";

export const BROKERS_AT_ONCE = 16;
/** How long an operator's request waits for a broker. */
export const PATIENCE_MS = 5000;

export function askStream(env: Env, stream: string): Promise<StreamReport | undefined> {
  return callStream(env, stream, async (stub) => stub.report());
}

/** By id. A broker that does not answer is left out. */
export async function askBrokers(
  env: Env,
  stream: string,
  brokers: readonly Member[],
): Promise<Map<string, BrokerReport>> {
  const reports = new Map<string, BrokerReport>();
  await inParallel(brokers, BROKERS_AT_ONCE, async ({ id }) => {
    try {
      const asking = withRetries(async () => brokerStub(env, stream, id).report());
      reports.set(id, await withDeadline(PATIENCE_MS, asking));
    } catch (error) {
      logFailure("Asking a broker", error, { stream, broker: id });
    }
  });
  return reports;
}
