/** Works out from successive statistics which brokers the latest batches went to. */
import type { Statistics } from "./api.ts";

export interface Routing {
  readonly batches: number;
  /** The calls to each broker. One that did not answer, or whose count may lag, is left out. */
  readonly calls: ReadonlyMap<string, number>;
  /** The stream's own counts of calls made and skipped, over all brokers. */
  readonly routed: number;
  readonly skipped: number;
  /** Whether the brokers' counts add up to the stream's. */
  readonly isConsistent: boolean;
}

const MAX_READINGS = 3;

/**
 * A stream and its brokers are asked one after the other, so a batch on its way can be in the
 * count of one and not yet in the other's. A span whose counts agree is preferred to the shortest.
 */
export class RoutingHistory {
  #readings: Statistics[] = [];

  /** Returns undefined until a batch has passed between two readings of one overlay. */
  add(now: Statistics): Routing | undefined {
    const earlier = this.#readings.filter((one) => isComparable(one, now));
    this.#readings = [now, ...earlier].slice(0, MAX_READINGS);
    const spans = earlier.map((one) => between(one, now));
    return spans.find(({ isConsistent }) => isConsistent) ?? spans[0];
  }
}

/** Counts that fell belong to a stream that was deleted, or to a broker that crashed. */
function isComparable(earlier: Statistics, later: Statistics): boolean {
  if (earlier.overlay.epoch !== later.overlay.epoch) return false;
  const { batches, routed, skipped, calls } = between(earlier, later);
  return batches > 0 && Math.min(routed, skipped, ...calls.values()) >= 0;
}

function between(earlier: Statistics, later: Statistics): Routing {
  const before = new Map(earlier.overlay.brokers.map(({ id, calls }) => [id, calls]));
  const calls = new Map<string, number>();
  for (const { id, calls: count } of later.overlay.brokers) {
    const start = before.get(id);
    if (count !== null && typeof start === "number") calls.set(id, count - start);
  }
  const routed = later.counters.brokerCalls - earlier.counters.brokerCalls;
  const skipped = later.counters.brokersSkipped - earlier.counters.brokersSkipped;
  const counted = Math.round((routed + skipped) / Math.max(1, later.overlay.brokers.length));
  const received = [...calls.values()].reduce((sum, one) => sum + one, 0);
  const batches = Math.max(counted, ...calls.values());
  // Some broker has a call that it has not counted yet, and it could be any of these.
  if (received < routed) for (const [id, count] of calls) if (count === 0) calls.delete(id);
  return { batches, calls, routed, skipped, isConsistent: received === routed };
}
