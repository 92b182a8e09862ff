/**
 * Rendezvous hashing with bounded load. Every broker has a score for every key, and a socket goes to
 * the best one that has room. So a broker that joins or leaves moves only the keys that it wins or held.
 */
import { hashText, mix } from "../matcher/flat/hash.ts";
import { activeBrokers, brokerRegion, type Overlay, type OverlayBroker } from "./overlay.ts";
import type { Region } from "./regions.ts";

/**
 * The broker for a new socket. Sockets with no affinity key take turns. A socket goes to a
 * broker of its own region if there is one, and otherwise to a broker that has no region.
 */
export function placeSocket(
  overlay: Overlay,
  turn: number,
  affinity?: string,
  region?: Region,
): string {
  const active = activeBrokers(overlay);
  const notFull = active.filter(({ isFull }) => !isFull);
  const candidates = nearest(notFull.length > 0 ? notFull : active, region).map(({ id }) => id);
  const chosen =
    affinity === undefined
      ? candidates[turn % candidates.length]
      : highestScoring(candidates, affinity);
  if (chosen === undefined) throw new Error(`Epoch ${overlay.epoch} has no active broker`);
  return chosen;
}

function nearest(
  brokers: readonly OverlayBroker[],
  region: Region | undefined,
): readonly OverlayBroker[] {
  for (const wanted of [region, undefined]) {
    const pool = brokers.filter(({ id }) => brokerRegion(id) === wanted);
    if (pool.length > 0) return pool;
  }
  return brokers;
}

function highestScoring(ids: readonly string[], affinity: string): string | undefined {
  const key = hashText(affinity);
  const scores = ids.map((id) => mix(key, hashText(id)));
  return ids[scores.indexOf(Math.max(...scores))];
}
