/** `sluice-pubsub/worker`. docs/apps.md and docs/deployment.md are its manual. */
export { Broker } from "../durable-objects/broker/broker.ts";
export { Stream } from "../durable-objects/stream/stream.ts";
export { app as default } from "./app.ts";
export type { Env, HostEnv } from "./env.ts";
export { type LocalClientOptions, localClient } from "./local-client.ts";
export { type Handler, mount } from "./mount.ts";
export { Relay } from "./publishing/relay.ts";
