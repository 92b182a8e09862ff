/**
 * The calls that a Stream takes. For minutes after a deploy, the last release calls this code and is
 * called by it. So a method and its fields keep their names and meanings, and a new field is optional.
 */
import type { Revocation, TokenIdentity } from "../../shared/access/revocation.ts";
import type {
  HistoryPage,
  HistoryRequest,
  ReversePage,
  ReverseRequest,
} from "../../shared/history/page.ts";
import type { SegmentSummary } from "../../shared/history/summary.ts";
import type { Load } from "../../shared/overlay/load.ts";
import type { Overlay } from "../../shared/overlay/overlay.ts";
import type { Region } from "../../shared/overlay/regions.ts";
import type { SettingsChange } from "../../shared/protocol/settings.ts";
import type {
  RoutingUpdate,
  Table,
  TableChanges,
  TableStamp,
  TableUpdate,
  TableVersions,
} from "../../shared/routing/table.ts";
import type { MissedPage, Watermark } from "./broker-rpc.ts";
import type { StreamReport } from "./reports.ts";

export interface StreamRpc {
  // Calls from Workers. The first four create the stream if need be.

  append(request: AppendRequest): Promise<AppendResult>;
  /** For a Worker that has a socket to place, and no overlay that serves. */
  open(region?: Region): Promise<Overlay>;
  /** Returns why not, if the change cannot be made. */
  configure(change: SettingsChange, region?: Region): Promise<string | undefined>;
  /** Undefined if the stream's list of revocations is full. */
  revoke(revocation: Revocation, region?: Region): Promise<RevocationStored | undefined>;
  /** Drains a broker and adds another. Returns whether the stream has this broker. */
  replace(broker: string): Promise<boolean>;
  /** Deletes the stream. Returns its tombstone, and the brokers that have yet to learn of it. */
  erase(): Promise<{ overlay: Overlay; brokers: readonly string[] } | undefined>;
  /** The tables that a Worker lacks. On a direct stream the answer is also its lease. */
  routing(held: TableVersions, activity?: DirectActivity, takesCells?: true): RoutingUpdate;
  /** A Worker could not reach this broker. */
  suspect(broker: string): void;
  report(): StreamReport | undefined;

  // Calls from brokers, and from Workers that read history. None of them creates a stream.

  /** A broker gives its id when it asks, which it does before its first socket. */
  overlay(broker?: string): Overlay;
  register(registration: Registration): StreamPosition | NotInOverlay;
  /** For a broker that has noticed a gap. Once it has left, the log is no longer kept for it. */
  missed(broker: string, after: number, upTo: number): MissedPage | NotInOverlay;
  /** Undefined on a direct stream. With `since`, the page starts no earlier than that time. */
  read(
    request: HistoryRequest,
    since?: number,
    token?: TokenIdentity,
  ): HistoryPage | Revoked | undefined;
  /** The same, newest first. */
  readReverse(request: ReverseRequest, token?: TokenIdentity): ReversePage | Revoked | undefined;
  revocationOf(subject: string): SubjectStatus;
  /** For each time, the cursor that the events from then on follow. */
  cursorsAt(times: readonly number[]): number[];
}

export interface RevocationStored {
  /** With what an earlier revocation of the subject adds to it. */
  readonly revocation: Revocation;
  readonly overlay: Overlay;
  /** Those that may have sockets of the subject. */
  readonly brokers: readonly string[];
}

/** A subject's revocation, if it has one, as of a version of the stream's list. */
export interface SubjectStatus {
  readonly version: number;
  readonly revocation: Revocation | undefined;
}

/** The answer to a call that came with a revoked token. */
export interface Revoked {
  readonly outcome: "revoked";
}

/** Hashes of the publisher's `Idempotency-Key` with its subject, and of what it published. */
export interface Idempotency {
  readonly key: string;
  readonly digest: string;
}

export interface AppendRequest {
  readonly events: string;
  /** The tables that the Worker routed by, and the brokers that it found a match for. */
  readonly versions: TableVersions;
  readonly chosen: readonly string[];
  /** The Worker understands cells and changes of tables, which the first release does not. */
  readonly takesCells?: true;
  /** The epoch of the overlay whose advertisements the Worker checked the events against. */
  readonly epoch?: number;
  /** The incarnation that those versions and that epoch are from. */
  readonly incarnation?: string;
  /** A random id, which stays the same when the Worker repeats the call because it got no answer. */
  readonly call?: number;
  readonly isRetry?: boolean;
  /** When the Worker first made the call, by its own clock. */
  readonly sentAt?: number;
  readonly idempotency?: Idempotency;
  readonly ttlMs?: number;
  /** A batch that is a segment by itself brings its summary, since the Worker has parsed it. */
  readonly summary?: SegmentSummary;
  readonly token?: TokenIdentity;
  readonly region?: Region;
}

export interface SeqRange {
  readonly first: number;
  readonly last: number;
}

export interface RoutedBroker {
  readonly id: string;
  /** The last seq of the previous batch that was routed to this broker. */
  readonly prev: number;
  /** The Worker's table for it was old or missing, so its route by that table must not be used. */
  readonly isStale: boolean;
}

export interface AppendStored extends SeqRange {
  readonly outcome: "stored";
  readonly time: number;
  readonly epoch: number;
  readonly targets: readonly RoutedBroker[];
  /** What the Worker's tables lack, where that is little. */
  readonly changes?: TableChanges;
  /** Some table is newer than the Worker's, even with those changes. */
  readonly hasNewerTables: boolean;
}

export type AppendResult =
  | AppendStored
  | Revoked
  /** An earlier try of this call stored it, or an earlier request with its key. The sweep delivers it. */
  | (SeqRange & { readonly outcome: "repeated" | "duplicate" })
  /** The key was used for other events. */
  | { readonly outcome: "conflict" }
  /** The log is trimmed so fast that the Stream cannot tell whether an earlier try was stored. */
  | { readonly outcome: "unknown" }
  /** The Worker must route the batch under other settings than it did. */
  | { readonly outcome: "outdated"; readonly overlay: Overlay };

/** What a Worker did on a direct stream, which the Stream hears of only with the next lease. */
export interface DirectActivity {
  published: number;
  brokerCalls: number;
  brokersSkipped: number;
  /** The brokers whose calls failed. */
  readonly suspects: Set<string>;
  region?: Region;
}

/** What a broker tells the Stream of itself. */
export interface Registration {
  readonly broker: string;
  readonly load: Load;
  /** What the Stream is not known to have of the broker's table, in order. */
  readonly updates?: readonly TableUpdate[];
  /** A whole table with no cells, which is all that the first release sends or reads. */
  readonly table?: Table;
}

/** Where the stream stood when a broker registered. */
export interface StreamPosition extends Watermark {
  readonly overlay: Overlay;
  readonly oldest: number;
  /** No event after the head has a time before this. */
  readonly time: number;
  /** The stamp of the Stream's copy of the broker's table. */
  readonly table: TableStamp;
  /** The Stream reads `updates`, which the first release does not. */
  readonly takesCells?: true;
  /** How much longer Workers may route by an older copy unchecked. Only a direct stream has leases. */
  readonly leaseMs: number;
}

/** A broker that has left gets only the overlay that says so. */
export interface NotInOverlay {
  readonly overlay: Overlay;
}
