import type { Settings } from "../protocol/settings.ts";
import type { ByRegion } from "./regions.ts";

/** What a broker carries. */
export interface Load {
  readonly sockets: number;
  /** The estimated memory of its subscriptions. */
  readonly bytes: number;
  /** Messages a second, lately. */
  readonly deliveries: number;
  /** Its sockets, by where they came from. */
  readonly regions: ByRegion;
  /** One of its sockets has asked for notices, and so is owed checkpoints. */
  readonly wantsCheckpoints?: true;
}

export const NO_LOAD: Load = { sockets: 0, bytes: 0, deliveries: 0, regions: {} };

const LEVELS = 20;

/** How much of a broker's budget the load takes, by the measure that is nearest its end. */
export function shareOf({ sockets, bytes, deliveries }: Load, { scaling }: Settings): number {
  if (sockets === 0) return 0;
  return Math.max(
    sockets / scaling.sockets,
    bytes / scaling.bytes,
    deliveries / scaling.deliveries,
  );
}

/** A load is worth reporting, and storing, only when this changes. */
export function levelOf(load: Load, settings: Settings): number {
  return Math.ceil(shareOf(load, settings) * LEVELS);
}
