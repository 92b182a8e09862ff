import type { Broker } from "./broker/broker.ts";
import type { Stream } from "./stream/stream.ts";

/** The bindings that wrangler.toml declares. */
export interface Bindings {
  readonly STREAMS: DurableObjectNamespace<Stream>;
  readonly BROKERS: DurableObjectNamespace<Broker>;
  readonly OVERLAYS: KVNamespace;
}
