import { LIMITS } from "../limits.ts";
import type { Settings } from "../protocol/settings.ts";
import type { ByRegion } from "./regions.ts";

/** What a broker carries. */
export interface Load {
  readonly sockets: number;
  /** The estimated memory of the broker's subscriptions. */
  readonly bytes: number;
  /** The recent rate of deliveries, calls and matching, in messages a second. */
  readonly deliveries: number;
  /** The number of distinct filters that must be scanned. A few may be left uncounted. */
  readonly scanned?: number;
  /** The number of sockets from each region. */
  readonly regions: ByRegion;
  /** Set if a socket has asked for notices, and so must be sent checkpoints. */
  readonly wantsCheckpoints?: true;
  /** Set for a while after the broker has had no room for a subscription, whatever its share is. */
  readonly isRefusing?: true;
}

export const NO_LOAD: Load = { sockets: 0, bytes: 0, deliveries: 0, regions: {} };

const LEVELS = 20;

/**
 * The share of a broker's budget that the load takes, by whichever measure is closest to its limit.
 */
export function shareOf(load: Load, { scaling }: Settings): number {
  const { sockets, bytes, deliveries, scanned = 0 } = load;
  if (sockets === 0) return 0;
  return Math.max(
    sockets / scaling.sockets,
    bytes / scaling.bytes,
    deliveries / scaling.deliveries,
    scanned / LIMITS.scannedPerBroker,
  );
}

/**
 * The load's share in coarse steps. A load is reported and stored only when its level changes, so
 * refusing subscriptions adds half a step.
 */
export function levelOf(load: Load, settings: Settings): number {
  return Math.ceil(shareOf(load, settings) * LEVELS) + (load.isRefusing ? 0.5 : 0);
}
