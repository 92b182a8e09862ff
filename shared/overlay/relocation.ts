/**
 * Where a stream would best live. A region that sends more than half of the calls is the best place
 * whatever the distances are: a step away from it costs more calls than it helps. Short of such a
 * majority the gain depends on latencies that we cannot see, so no move is offered.
 */
import { type ByRegion, countsOf, type Region } from "./regions.ts";

/** Far enough above a half that chance does not make a majority of even traffic. */
const MAJORITY = 2 / 3;
const FEWEST_CALLS = 100;

export interface Location {
  readonly region: Region | null;
  /** Each region's share of the recent calls. */
  readonly traffic: ByRegion;
  readonly suggestedRegion: Region | null;
}

export function adviseLocation(home: Region | undefined, calls: ByRegion): Location {
  const counts = countsOf(calls);
  const total = counts.reduce((sum, [, count]) => sum + count, 0);
  const [best] = counts.find(([, count]) => count > MAJORITY * total) ?? [];
  return {
    region: home ?? null,
    traffic: Object.fromEntries(counts.map(([at, n]) => [at, Math.round((100 * n) / total) / 100])),
    suggestedRegion: best && best !== home && total >= FEWEST_CALLS ? best : null,
  };
}
