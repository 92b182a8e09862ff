/** What the objects say of themselves, for statistics and metrics. */
import type { Overlay } from "../../shared/overlay/overlay.ts";
import type { Location } from "../../shared/overlay/relocation.ts";
import { type FilterCounts, NO_FILTERS } from "../../shared/routing/filter-counts.ts";

export const NO_STREAM_COUNTS = {
  published: 0,
  brokerCalls: 0,
  brokersSkipped: 0,
  logReads: 0,
  logBytesRead: 0,
};

export type StreamCounters = typeof NO_STREAM_COUNTS;

export interface StreamReport {
  readonly overlay: Overlay;
  readonly head: number;
  readonly oldest: number;
  readonly counters: StreamCounters;
  readonly location: Location;
  /** The brokers that have never had a socket. Their objects need not exist. */
  readonly unstarted?: readonly string[];
}

export const NO_BROKER_COUNTS = {
  calls: 0,
  delivered: 0,
  dropped: 0,
  wastedCalls: 0,
  wastedEvents: 0,
  keyLookups: 0,
  contentMatches: 0,
};

export type BrokerCounters = typeof NO_BROKER_COUNTS;

export interface BrokerReport {
  readonly connections: number;
  readonly subscriptions: number;
  readonly unreadBytes: number;
  /** The share of its budget that it carries. */
  readonly load: number;
  /** The first release has no `wastedEvents` here, and no `filters`. */
  readonly counters: BrokerCounters;
  readonly filters?: FilterCounts;
}

export const EMPTY_BROKER_REPORT: BrokerReport = {
  connections: 0,
  subscriptions: 0,
  unreadBytes: 0,
  load: 0,
  counters: NO_BROKER_COUNTS,
  filters: NO_FILTERS,
};
