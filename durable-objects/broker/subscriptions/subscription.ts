import type { Filter } from "../../../shared/filter/tree.ts";
import type { Projection } from "../../../shared/protocol/projection.ts";
import type { SubscriptionOptions } from "../../../shared/protocol/subscription-options.ts";
import type { Machine } from "../../../shared/stateful/machine.ts";
import type { PartitionEntry } from "../partition/partition.ts";
import type { Receiver } from "../receiver.ts";

export type Phase =
  /** The Stream does not know of it yet, so it gets nothing and is not stored. */
  | { readonly name: "pending" }
  /** It began in the past. It is served from the log, and has had every event up to its cursor. */
  | { readonly name: "replaying"; cursor: number }
  /** It is served from the log too, because its receiver fell behind. Its client takes it to be live. */
  | { readonly name: "lagging"; cursor: number }
  /** It is served as batches arrive, and is owed nothing up to its cursor or up to the broker's. */
  | { readonly name: "live"; cursor: number }
  | { readonly name: "ended" };

export const PENDING: Phase = { name: "pending" };
export const ENDED: Phase = { name: "ended" };

/** What keeps a filter in the broker's partition, and so in its routing table. */
export type FilterHolder = Subscription | Backfill | StagedFilter;
export type FilterEntry = PartitionEntry<FilterHolder>;

/** What events are written for. */
export type DeliveryTarget = Subscription | Backfill;

export interface Subscription {
  readonly kind: "subscription";
  readonly receiver: Receiver;
  readonly id: string;
  readonly idJson: string;
  readonly options: SubscriptionOptions | undefined;
  readonly projection: Projection | undefined;
  /** The state machine of an aggregate or a sequence pattern, which takes the events. */
  readonly machine: Machine | undefined;
  entry: FilterEntry;
  /** What it counts against the allowance of its token's subject. */
  cost: number;
  phase: Phase;
}

/** The replay that an `update` asked for: past events that only the new filter matches. It never goes live. */
export interface Backfill extends Omit<Subscription, "kind"> {
  readonly kind: "backfill";
  readonly subscription: Subscription;
  /** The last seq that the former filter judged. */
  readonly through: number;
  readonly former: Filter;
}

/** The filter of an `update`, which routing must learn before it replaces the subscription's. */
export interface StagedFilter extends Pick<Subscription, "receiver" | "entry" | "cost"> {
  readonly kind: "staged";
}

/** The target is owed no event up to this seq. One that is pending or has ended is owed none at all. */
export function cursorOf({ phase }: DeliveryTarget): number {
  return "cursor" in phase ? phase.cursor : Number.POSITIVE_INFINITY;
}

export function advance({ phase }: DeliveryTarget, seq: number): void {
  if ("cursor" in phase && seq > phase.cursor) phase.cursor = seq;
}

/** Moves a target that has started between the log and live delivery. */
export function moveTo(target: DeliveryTarget, name: "replaying" | "lagging" | "live"): void {
  if ("cursor" in target.phase) target.phase = { name, cursor: target.phase.cursor };
}

export const isLive = ({ phase }: DeliveryTarget): boolean => phase.name === "live";
export const isLagging = ({ phase }: DeliveryTarget): boolean => phase.name === "lagging";
export const hasEnded = ({ phase }: DeliveryTarget): boolean => phase.name === "ended";

/** When the subscription's `ttl` runs out. */
export function expiryOf({ options }: Subscription): number {
  return options?.expiresAt ?? Number.POSITIVE_INFINITY;
}

export function isPastUntil({ options }: Subscription, time: number): boolean {
  return time >= (options?.until ?? Number.POSITIVE_INFINITY);
}
