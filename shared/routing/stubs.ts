/** Ways to reach an object. Each call gets a fresh stub, since one that has thrown may stay broken. */
import { brokerName, brokerRegion } from "../overlay/overlay.ts";
import type { Region } from "../overlay/regions.ts";
import { withRetries } from "../retry.ts";

interface StubOptions {
  readonly locationHint?: Region;
  readonly retry?: { readonly maxRetries: number };
}

interface Namespace<Stub> {
  getByName(name: string, options: StubOptions): Stub;
}

/** `home` is the stream's. Give it with any call that may be the broker's first, which places it. */
export interface BrokerAddress {
  readonly stream: string;
  readonly broker: string;
  readonly home?: Region;
}

/** The runtime's own retries would multiply ours, and outlast the Stream's memory of a call. */
const NO_RETRIES = { maxRetries: 0 };

export function brokerStub<Stub>(
  env: { readonly BROKERS: Namespace<Stub> },
  { stream, broker, home }: BrokerAddress,
  retry?: StubOptions["retry"],
): Stub {
  const locationHint = brokerRegion(broker) ?? home;
  return env.BROKERS.getByName(brokerName(stream, broker), { locationHint, retry });
}

/** The call must be safe to repeat. */
export function callBroker<Stub, T>(
  env: { readonly BROKERS: Namespace<Stub> },
  address: BrokerAddress,
  call: (stub: Stub) => Promise<T>,
): Promise<T> {
  return withRetries(() => call(brokerStub(env, address, NO_RETRIES)));
}

/** The call must be safe to repeat. */
export function callStream<Stub, T>(
  env: { readonly STREAMS: Namespace<Stub> },
  stream: string,
  call: (stub: Stub, isRetry: boolean) => Promise<T>,
  locationHint?: Region,
): Promise<T> {
  const options = { locationHint, retry: NO_RETRIES };
  return withRetries((isRetry) => call(env.STREAMS.getByName(stream, options), isRetry));
}
