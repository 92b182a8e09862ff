/**
 * Rendezvous hashing with bounded load. Every broker has a score for every key, and a socket goes to
 * the best one that has room. So a broker that joins or leaves moves only the keys that it wins or held.
 */
import { hashText, mix } from "../matcher/flat/hash.ts";
import { activeBrokers, brokerRegion, type Overlay, type OverlayBroker } from "./overlay.ts";
import type { Region } from "./regions.ts";

/**
 * The broker for a new socket. Sockets with no affinity key take turns. Those of a region go to its
 * brokers, and else to the ones that have no region.
 */
export function placeSocket(
  overlay: Overlay,
  turn: number,
  affinity?: string,
  region?: Region,
): string {
  const active = activeBrokers(overlay);
  const roomy = active.filter(({ isFull }) => !isFull);
  const candidates = nearest(roomy.length > 0 ? roomy : active, region).map(({ id }) => id);
  const chosen =
    affinity === undefined ? candidates[turn % candidates.length] : winner(candidates, affinity);
  if (chosen === undefined) throw new Error(`Epoch ${overlay.epoch} has no active broker`);
  return chosen;
}

function nearest(
  members: readonly OverlayBroker[],
  region: Region | undefined,
): readonly OverlayBroker[] {
  for (const wanted of [region, undefined]) {
    const pool = members.filter(({ id }) => brokerRegion(id) === wanted);
    if (pool.length > 0) return pool;
  }
  return members;
}

function winner(ids: readonly string[], affinity: string): string | undefined {
  const key = hashText(affinity);
  const scores = ids.map((id) => mix(key, hashText(id)));
  return ids[scores.indexOf(Math.max(...scores))];
}
