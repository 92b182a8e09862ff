/** All that Workers know of the objects. It holds types alone. */
import type { AccessVariables } from "../shared/access/keys.ts";
import type { Broker } from "./broker/broker.ts";
import type { Stream } from "./stream/stream.ts";

/** The variables, and the bindings that wrangler.toml declares. */
export interface Bindings extends AccessVariables {
  readonly STREAMS: DurableObjectNamespace<Stream>;
  readonly BROKERS: DurableObjectNamespace<Broker>;
  readonly OVERLAYS: KVNamespace;
}
