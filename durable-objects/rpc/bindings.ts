import type { AccessVariables } from "../../shared/access/keys.ts";
import type { BrokerRpc } from "./broker-rpc.ts";
import type { StreamRpc } from "./stream-rpc.ts";

export type StreamObject = StreamRpc & Rpc.DurableObjectBranded;
export type BrokerObject = BrokerRpc & Rpc.DurableObjectBranded;

/** The variables, and the bindings that wrangler.toml declares. */
export interface Bindings extends AccessVariables {
  readonly STREAMS: DurableObjectNamespace<StreamObject>;
  readonly BROKERS: DurableObjectNamespace<BrokerObject>;
  readonly OVERLAYS: KVNamespace;
}
