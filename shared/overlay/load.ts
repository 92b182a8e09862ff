import type { Settings } from "../protocol/settings.ts";
import type { ByRegion } from "./regions.ts";

/** What a broker carries. */
export interface Load {
  readonly sockets: number;
  /** The estimated memory of the broker's subscriptions. */
  readonly bytes: number;
  /** The recent rate of deliveries, in messages a second. */
  readonly deliveries: number;
  /** The number of sockets from each region. */
  readonly regions: ByRegion;
  /** Set if a socket has asked for notices, and so must be sent checkpoints. */
  readonly wantsCheckpoints?: true;
}

export const NO_LOAD: Load = { sockets: 0, bytes: 0, deliveries: 0, regions: {} };

const LEVELS = 20;

/**
 * The share of a broker's budget that the load takes, by whichever measure is closest to its limit.
 */
export function shareOf({ sockets, bytes, deliveries }: Load, { scaling }: Settings): number {
  if (sockets === 0) return 0;
  return Math.max(
    sockets / scaling.sockets,
    bytes / scaling.bytes,
    deliveries / scaling.deliveries,
  );
}

/** The load's share in coarse steps. A load is reported and stored only when its level changes. */
export function levelOf(load: Load, settings: Settings): number {
  return Math.ceil(shareOf(load, settings) * LEVELS);
}
