/** Ways to reach an object. Each call gets a fresh stub, since one that has thrown may stay broken. */
import { brokerName, brokerRegion } from "../overlay/overlay.ts";
import type { Region } from "../overlay/regions.ts";
import { withRetries } from "../retry.ts";

interface Namespace<Stub> {
  getByName(name: string, options: { locationHint?: Region }): Stub;
}

export function brokerStub<Stub>(
  env: { readonly BROKERS: Namespace<Stub> },
  stream: string,
  id: string,
): Stub {
  return env.BROKERS.getByName(brokerName(stream, id), { locationHint: brokerRegion(id) });
}

/** The call must be safe to repeat. */
export function callStream<Stub, T>(
  env: { readonly STREAMS: Namespace<Stub> },
  stream: string,
  call: (stub: Stub, isRetry: boolean) => Promise<T>,
  locationHint?: Region,
): Promise<T> {
  return withRetries((isRetry) => call(env.STREAMS.getByName(stream, { locationHint }), isRetry));
}
