import { hashText, mix } from "../matcher/flat/hash.ts";
import type { Overlay } from "./overlay.ts";

/**
 * The broker for a new socket. Sockets take turns, unless they have an affinity key: then the
 * broker that scores highest with the key gets it, so that a change of brokers moves few keys.
 */
export function placeSocket(overlay: Overlay, turn: number, affinity?: string): string {
  const active = overlay.brokers.filter(({ state }) => state === "active").map(({ id }) => id);
  const key = hashText(affinity ?? "");
  const score = (id: string): number => mix(key, hashText(id));
  const chosen =
    affinity === undefined
      ? active[turn % active.length]
      : active.sort((a, b) => score(b) - score(a))[0];
  if (chosen === undefined) throw new Error(`Epoch ${overlay.epoch} has no active broker`);
  return chosen;
}
