import type { Connection } from "../connections/connection.ts";
import type { Subscription } from "../subscriptions/subscription.ts";

/**
 * Subscriptions of one socket that move through the log together: one that began in the past, or all
 * that were live when the socket filled up, which keeps the socket's events in one order.
 */
export interface Reader {
  readonly connection: Connection;
  readonly subscriptions: Set<Subscription>;
  /** The client takes these to be live, so it is told nothing when they catch up. */
  readonly isLagging: boolean;
  /** Routing has known its filters since this seq. Up to there, only the log has its events. */
  readonly registeredAt: number;
  /** Every event up to here is dealt with. */
  position: number;
  /** The last turn in which it was served. */
  turn: number;
}
