/** What a Worker hands the Stream and the brokers. Events travel as text, one to a line. */
import type { Summary } from "../history/summary.ts";
import type { Overlay } from "../overlay/overlay.ts";
import type { Region } from "../overlay/regions.ts";
import type { KeyLists } from "./key-lists.ts";
import type { Table } from "./table.ts";

/** By broker id. */
export type TableVersions = Readonly<Record<string, number>>;

/** Hashes of the publisher's `Idempotency-Key` with its subject, and of what it published. */
export interface Idempotency {
  readonly key: string;
  readonly digest: string;
}

export interface Append {
  readonly events: string;
  /** The tables that the Worker routed by, and the brokers that it found a match for. */
  readonly versions: TableVersions;
  readonly chosen: readonly string[];
  /** Of the overlay whose advertisements it checked the events against. */
  readonly epoch?: number;
  /** Random, and the same when the Worker repeats the call because it got no answer. */
  readonly call?: number;
  readonly isRetry?: boolean;
  /** When the Worker first made the call, by its own clock. */
  readonly sentAt?: number;
  readonly idempotency?: Idempotency;
  readonly ttlMs?: number;
  /** Of a batch that is a segment by itself. The Worker has parsed it, so the Stream need not. */
  readonly summary?: Summary;
  readonly region?: Region;
}

export interface Target {
  readonly id: string;
  /** The last seq of the previous batch that was routed to this broker. */
  readonly prev: number;
  /** The Worker's table for it was old or missing, so it must get the whole batch. */
  readonly isStale: boolean;
}

export interface Span {
  readonly first: number;
  readonly last: number;
}

export interface Stored extends Span {
  readonly outcome: "stored";
  readonly time: number;
  readonly epoch: number;
  readonly targets: readonly Target[];
  readonly hasNewerTables: boolean;
}

export type Appended =
  | Stored
  /** By an earlier try of this call, or by an earlier request with its key. The sweep delivers it. */
  | (Span & { readonly outcome: "repeated" | "duplicate" })
  /** The key was used for other events. */
  | { readonly outcome: "conflict" }
  /** The log is trimmed so fast that it cannot tell whether an earlier try was stored. */
  | { readonly outcome: "unknown" }
  /** The Worker must route the batch under other settings than it did. */
  | { readonly outcome: "outdated"; readonly overlay: Overlay };

/** What a Worker did on a direct stream, which the Stream hears of only with the next lease. */
export interface Activity {
  published: number;
  brokerCalls: number;
  brokersSkipped: number;
  /** Brokers whose calls failed. */
  readonly suspects: Set<string>;
  region?: Region;
}

export interface RoutingUpdate {
  readonly overlay: Overlay;
  /** Only those that the Worker does not have. */
  readonly tables: Readonly<Record<string, Table>>;
}

/** Which events of a batch one broker needs: for each, its place in the batch and its keys. */
export interface Part {
  readonly offsets: readonly number[];
  readonly keys: KeyLists;
  /** Of the table that the keys are from. */
  readonly version: number;
}

/** The text of a part, or with nothing else of a whole batch. */
export interface Selection extends Partial<Part> {
  readonly events: string;
}

export interface Batch extends Selection {
  readonly time: number;
}

export interface NumberedBatch extends Batch {
  readonly first: number;
}

export interface Delivery extends NumberedBatch {
  readonly last: number;
  readonly prev: number;
}
