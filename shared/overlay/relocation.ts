/**
 * Where a stream would best live. A region that sends more than half of the calls is the best place
 * whatever the distances are: a step away from it costs more calls than it helps. Short of such a
 * majority the gain depends on latencies that we cannot see, so no move is offered.
 */
import { type ByRegion, countsOf, type Region } from "./regions.ts";

/** This share is far enough above a half that evenly spread traffic does not reach it by chance. */
const MAJORITY = 2 / 3;
const MIN_CALLS = 100;

export interface Location {
  readonly region: Region | null;
  /** Each region's share of the recent calls. */
  readonly traffic: ByRegion;
  readonly suggestedRegion: Region | null;
}

export function adviseLocation(current: Region | undefined, calls: ByRegion): Location {
  const counts = countsOf(calls);
  const total = counts.reduce((sum, [, count]) => sum + count, 0);
  const [best] = counts.find(([, count]) => count > MAJORITY * total) ?? [];
  return {
    region: current ?? null,
    traffic: Object.fromEntries(counts.map(([at, n]) => [at, Math.round((100 * n) / total) / 100])),
    suggestedRegion: best && best !== current && total >= MIN_CALLS ? best : null,
  };
}
