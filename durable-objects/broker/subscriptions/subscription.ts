import type { Filter } from "../../../shared/filter/tree.ts";
import type { Projection } from "../../../shared/protocol/projection.ts";
import type { SubscriptionOptions } from "../../../shared/protocol/subscription-options.ts";
import type { Machine } from "../../../shared/stateful/machine.ts";
import type { Connection } from "../connections/connection.ts";
import type { Entry } from "../partition/partition.ts";

export interface Subscription {
  readonly connection: Connection;
  readonly id: string;
  readonly idJson: string;
  readonly terms: SubscriptionOptions | undefined;
  readonly projection: Projection | undefined;
  /** Takes its events, if it is an aggregate or a pattern. */
  readonly machine: Machine | undefined;
  entry: Entry<Subscription>;
  /** What it counts against its token subject's allowance. */
  cost: number;
  /**
   * - `pending`: the Stream does not know of it yet, so it gets nothing and is not stored.
   * - `behind`: it is served from the log, because it began in the past or its socket was full.
   * - `live`: it is served as batches arrive.
   */
  phase: "pending" | "behind" | "live" | "ended";
  /** It is owed nothing up to this seq, nor, if it is live, up to the broker's cursor. */
  cursor: number;
  /** Stand-ins, which hold a filter for it and end with it: its next one, and one being replayed. */
  successor?: Subscription;
  backfill?: Subscription;
  /** Of a backfill: it sends the events up to a seq that the filter before did not match. */
  missed?: { readonly through: number; readonly former: Filter };
}

/** What an update's replay owes it comes first. */
export function isPastUntil({ backfill, terms }: Subscription, time: number): boolean {
  return !backfill && time >= (terms?.until ?? Number.POSITIVE_INFINITY);
}
