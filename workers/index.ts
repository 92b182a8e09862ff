/** `sluice-pubsub/worker`. docs/deployment.md is its manual. */
export { Broker } from "../durable-objects/broker/broker.ts";
export { Stream } from "../durable-objects/stream/stream.ts";
export { app as default } from "./app.ts";
export type { Env } from "./env.ts";
export { Relay } from "./publishing/relay.ts";
