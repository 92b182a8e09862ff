/**
 * Takes a batch to its brokers. Past 16 of them it goes through relays, so that a stream of any size
 * is two calls deep and no invocation makes more than about 16.
 */
import { exports, WorkerEntrypoint } from "cloudflare:workers";
import { brokerStub } from "../../durable-objects/rpc/stubs.ts";
import { inParallel, withDeadline } from "../../shared/concurrency.ts";
import { logFailure } from "../../shared/log.ts";
import type { BrokerRoute, Delivery } from "../../shared/routing/batch.ts";
import { BatchText } from "../../shared/routing/batch-text.ts";
import type { Env } from "../env.ts";

const CALLS_PER_INVOCATION = 16;
/** Each call holds its own copy of the events, and a relay may share the Worker's memory. */
const CHARS_IN_FLIGHT = 16 * 1024 * 1024;
const CALL_DEADLINE_MS = 10_000;

interface BrokerCall {
  readonly broker: string;
  /** Without it, the broker gets the whole batch. */
  readonly route: BrokerRoute | undefined;
  /** On a logged stream. */
  readonly seqs?: Pick<Delivery, "first" | "last" | "prev">;
}

export interface RelayRequest {
  readonly stream: string;
  readonly requestId: string;
  readonly time: number;
  readonly calls: readonly BrokerCall[];
}

/**
 * The entrypoint that passes a batch on when it goes to more than 16 brokers. It keeps no state, and needs
 * no binding. If your Worker does not export it, each publish request calls all its brokers itself.
 *
 * @example
 * export { Broker, Relay, Stream } from "sluice-pubsub/worker";
 */
export class Relay extends WorkerEntrypoint<Env> {
  forward(request: RelayRequest, events: string, atOnce: number): Promise<string[]> {
    return callBrokers(this.env, request, new BatchText(events), atOnce);
  }
}

/** Returns the brokers whose calls failed. */
export async function deliverToBrokers(
  env: Env,
  request: RelayRequest,
  text: BatchText,
): Promise<string[]> {
  const { stream, requestId, calls } = request;
  if (calls.length === 0) return [];
  const copies = Math.ceil(CHARS_IN_FLIGHT / text.whole.length);
  // A Worker that mounts Sluice may not export the relay.
  const relay =
    calls.length > CALLS_PER_INVOCATION && (exports as { Relay?: Service<Relay> }).Relay;
  if (!relay) return callBrokers(env, request, text, copies);

  const count = Math.min(CALLS_PER_INVOCATION, Math.ceil(calls.length / CALLS_PER_INVOCATION));
  const groups = Map.groupBy(calls, (_, index) => index % count);
  const atOnce = Math.floor(Math.sqrt(copies));
  const failed: string[] = [];
  await inParallel([...groups.values()], atOnce, async (group) => {
    try {
      failed.push(...(await relay.forward({ ...request, calls: group }, text.whole, atOnce)));
    } catch (error) {
      logFailure("Relaying a batch", error, { requestId, stream });
      failed.push(...group.map(({ broker }) => broker));
    }
  });
  return failed;
}

async function callBrokers(
  env: Env,
  { stream, requestId, time, calls }: RelayRequest,
  text: BatchText,
  atOnce: number,
): Promise<string[]> {
  const unserved = new Set(calls.map(({ broker }) => broker));
  const deliver = async ({ broker, route, seqs }: BrokerCall): Promise<void> => {
    try {
      await brokerStub(env, { stream, broker }).deliver({ ...text.select(route), ...seqs, time });
      unserved.delete(broker);
    } catch (error) {
      logFailure("Delivering a batch", error, { requestId, stream, broker });
    }
  };
  // Calls that all start at once share a deadline, since each timer adds to an event's latency.
  const turns = calls.length <= atOnce ? [calls] : calls.map((call) => [call]);
  await inParallel(turns, atOnce, async (turn) => {
    try {
      await withDeadline(CALL_DEADLINE_MS, Promise.all(turn.map(deliver)));
    } catch (error) {
      for (const { broker } of turn.filter((call) => unserved.has(call.broker))) {
        logFailure("Delivering a batch", error, { requestId, stream, broker });
      }
    }
  });
  return [...unserved];
}
