/** A batch on its way from a Worker to a broker. Events travel as text, one to a line. */
import type { KeyLists } from "./key-lists.ts";

/** Which events of a batch one broker needs: for each, its offset in the batch and its keys. */
export interface BrokerRoute {
  readonly offsets: readonly number[];
  readonly keys: KeyLists;
  /** The version of the table that the keys are from. */
  readonly version: number;
}

/** With a route, `events` has only the events that the route names. Without one, it has all. */
export interface Batch extends Partial<BrokerRoute> {
  readonly events: string;
  readonly time: number;
}

/** A batch of a logged stream, which has seqs. */
export interface Delivery extends Batch {
  readonly first: number;
  readonly last: number;
  /** The last seq of the previous batch that was routed to this broker. */
  readonly prev: number;
}
