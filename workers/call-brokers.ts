import { type BrokerAddress, type BrokerStub, callBroker } from "../durable-objects/rpc/stubs.ts";
import { inParallel, withDeadline } from "../shared/concurrency.ts";
import { logFailure } from "../shared/log.ts";
import type { Env } from "./env.ts";

export const BROKERS_AT_ONCE = 16;
/** How long an operator's request waits for a broker. */
export const BROKER_ANSWER_MS = 5000;

type BrokerGroup = Omit<BrokerAddress, "broker"> & { readonly brokers: readonly string[] };

/**
 * Makes one call, which must be safe to repeat, to each of a stream's brokers. Returns their answers by id.
 * One that does not answer is left out, and its failure is logged under `activity`.
 */
export async function callBrokers<Answer>(
  env: Env,
  { stream, home, brokers }: BrokerGroup,
  activity: string,
  call: (stub: BrokerStub) => Promise<Answer>,
): Promise<Map<string, Answer>> {
  const answers = new Map<string, Answer>();
  await inParallel(brokers, BROKERS_AT_ONCE, async (broker) => {
    try {
      const calling = callBroker(env, { stream, broker, home }, call);
      answers.set(broker, await withDeadline(BROKER_ANSWER_MS, calling));
    } catch (error) {
      logFailure(activity, error, { stream, broker });
    }
  });
  return answers;
}
