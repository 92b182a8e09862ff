/** Ways to reach an object. Each call gets a fresh stub, since one that has thrown may stay broken. */

import { brokerName, brokerRegion } from "../../shared/overlay/overlay.ts";
import type { Region } from "../../shared/overlay/regions.ts";
import { withRetries } from "../../shared/retry.ts";
import type { Bindings, BrokerObject, StreamObject } from "./bindings.ts";

export type StreamStub = DurableObjectStub<StreamObject>;
export type BrokerStub = DurableObjectStub<BrokerObject>;

/** `home` is the stream's. Give it with any call that may be the broker's first, which places it. */
export interface BrokerAddress {
  readonly stream: string;
  readonly broker: string;
  readonly home?: Region;
}

/** The runtime's own retries would multiply ours, and outlast the Stream's memory of a call. */
const NO_RETRIES = { maxRetries: 0 };

export function brokerStub(
  env: Bindings,
  { stream, broker, home }: BrokerAddress,
  retry?: typeof NO_RETRIES,
): BrokerStub {
  const locationHint = brokerRegion(broker) ?? home;
  return env.BROKERS.getByName(brokerName(stream, broker), { locationHint, retry });
}

/** The call must be safe to repeat. */
export function callBroker<T>(
  env: Bindings,
  address: BrokerAddress,
  call: (stub: BrokerStub) => Promise<T>,
): Promise<T> {
  return withRetries(() => call(brokerStub(env, address, NO_RETRIES)));
}

/** The call must be safe to repeat. */
export function callStream<T>(
  env: Bindings,
  stream: string,
  call: (stub: StreamStub, isRetry: boolean) => Promise<T>,
  locationHint?: Region,
): Promise<T> {
  const options = { locationHint, retry: NO_RETRIES };
  return withRetries((isRetry) => call(env.STREAMS.getByName(stream, options), isRetry));
}
