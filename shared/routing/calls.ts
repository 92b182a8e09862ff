/** What Workers, brokers and the Stream hand each other. Events travel as text, one to a line. */
import type { Overlay } from "../overlay/overlay.ts";
import type { Table } from "./table.ts";

/** By broker id. */
export type TableVersions = Readonly<Record<string, number>>;

export interface Append {
  readonly events: string;
  /** The tables that the Worker routed by, and the brokers that it found a match for. */
  readonly versions: TableVersions;
  readonly chosen: readonly string[];
}

export interface Target {
  readonly id: string;
  /** The last seq of the previous batch that was routed to this broker. */
  readonly prev: number;
  /** The Worker's table for it was old or missing, so it must get the whole batch. */
  readonly isStale: boolean;
}

export interface Appended {
  readonly first: number;
  readonly last: number;
  readonly time: number;
  readonly epoch: number;
  readonly targets: readonly Target[];
  readonly hasNewerTables: boolean;
}

export interface RoutingUpdate {
  readonly overlay: Overlay;
  /** Only those that the Worker does not have. */
  readonly tables: Readonly<Record<string, Table>>;
}

/** The keys of the table entries that an event matched. Only a complete list spares the index. */
export interface KeyList {
  readonly keys: readonly number[];
  readonly complete: boolean;
}

/** The events of a batch that one broker needs. */
export interface Selection {
  readonly events: string;
  /** By line: the event's place in its batch, and its keys. A whole batch has neither. */
  readonly offsets?: readonly number[];
  readonly keyLists?: readonly KeyList[];
}

export interface Batch extends Selection {
  readonly first: number;
  readonly time: number;
}

export interface Delivery extends Batch {
  readonly prev: number;
  readonly last: number;
}

/** All that was routed to one broker with `after < seq <= through`. */
export interface LogPage {
  readonly after: number;
  readonly through: number;
  readonly batches: readonly Batch[];
}

/** Where the stream stood when a broker checked in. */
export interface Standing {
  readonly overlay: Overlay;
  readonly head: number;
  /** The last seq routed to the broker. Once it has applied that, it has all up to `head`. */
  readonly prev: number;
}
