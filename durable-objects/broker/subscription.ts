import type { Entry } from "../../shared/partition/partition.ts";
import type { Projection } from "../../shared/protocol/projection.ts";
import type { Terms } from "../../shared/protocol/terms.ts";
import type { Connection } from "./connection.ts";

export interface Subscription {
  readonly connection: Connection;
  readonly id: string;
  readonly idJson: string;
  readonly entry: Entry<Subscription>;
  readonly terms: Terms | undefined;
  readonly projection: Projection | undefined;
  /** What it counts against its token subject's allowance. */
  readonly cost: number;
  /**
   * - `pending`: the Stream does not know of it yet, so it gets nothing and is not stored.
   * - `behind`: it is served from the log, because it began in the past or its socket was full.
   * - `live`: it is served as batches arrive.
   */
  phase: "pending" | "behind" | "live" | "ended";
  /** It is owed nothing up to this seq, nor, if it is live, up to the broker's cursor. */
  cursor: number;
}
