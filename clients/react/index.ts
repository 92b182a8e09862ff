"use client";
/** `sluice-pubsub/react`. docs/react.md is its manual. */
export { SluiceProvider, type SluiceProviderProps, useSluice, useStatus } from "./provider.ts";
export type { ConnectionStatus } from "./statuses.ts";
export { type Events, type EventsOptions, useEvents } from "./use-events.ts";
