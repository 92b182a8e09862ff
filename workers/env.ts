import type { Bindings } from "../durable-objects/rpc/bindings.ts";
import type { Filter } from "../shared/filter/tree.ts";
import type { Caller } from "./access/caller.ts";
import type { RateLimits } from "./access/rate-limits.ts";

/**
 * The bindings and variables that Sluice reads.
 *
 * @example
 * import sluice, { type Env } from "sluice-pubsub/worker";
 * const app = new Hono<{ Bindings: Env & { DB: D1Database } }>().route("/sluice", sluice);
 */
export interface Env extends Bindings, RateLimits {
  /** Which requests are logged: "info" is all, "warn" refusals and failures, "error" failures. */
  readonly SLUICE_LOG_LEVEL?: string;
}

export const REQUIRED_BINDINGS = ["STREAMS", "BROKERS", "OVERLAYS"] as const;

/** A Worker's `env`, with whatever types `wrangler types` has given to Sluice's bindings. */
export type HostEnv = Readonly<Record<(typeof REQUIRED_BINDINGS)[number], object>>;

/** The types of Hono's context: the bindings, and what `serve` has found out about the request. */
export interface App {
  Bindings: Env;
  Variables: {
    requestId: string;
    /** The id of the route that serves the request. */
    route: string;
    caller: Caller;
    /** The stream's name, if the route's path has one. */
    stream: string;
    /** The events that the caller may publish or read there. */
    grant: Filter;
  };
}
