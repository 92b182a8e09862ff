/** Ways to reach an object. Each call gets a fresh stub, since one that has thrown may stay broken. */
import { brokerName, brokerRegion } from "../shared/overlay/overlay.ts";
import { withRetries } from "../shared/retry.ts";
import type { Bindings } from "./bindings.ts";
import type { Broker } from "./broker/broker.ts";
import type { Stream } from "./stream/stream.ts";

export function brokerStub(env: Bindings, stream: string, id: string): DurableObjectStub<Broker> {
  return env.BROKERS.getByName(brokerName(stream, id), { locationHint: brokerRegion(id) });
}

/** The call must be safe to repeat. */
export function callStream<T>(
  env: Bindings,
  stream: string,
  call: (stub: DurableObjectStub<Stream>, isRetry: boolean) => Promise<T>,
  locationHint?: DurableObjectLocationHint,
): Promise<T> {
  return withRetries((isRetry) => call(env.STREAMS.getByName(stream, { locationHint }), isRetry));
}
