/**
 * How many brokers a load needs, and where. Brokers form pools: one for each region with enough
 * subscribers, and one for everybody else. Loads are counted in budgets of one broker.
 *
 * A pool is resized to the same target from either side, and the target lies well between the two
 * thresholds, so no resize is undone by the load that caused it.
 */
import { type Load, shareOf } from "./load.ts";
import {
  activeBrokers,
  brokerRegion,
  type Overlay,
  type OverlayBroker,
  withBroker,
  withDraining,
} from "./overlay.ts";
import { addTo, type ByRegion, countsOf, type Region } from "./regions.ts";

const GROW_ABOVE = 0.75;
const TARGET = 0.6;
const SHRINK_BELOW = 0.3;

const FULL_FROM = 1;
const FULL_UNTIL = 0.8;
const SHED_ABOVE = 1.1;

/**
 * Refusals add at most this many brokers to those that a pool's load needs. In a full isolate even an
 * empty broker refuses, so a client that holds nothing could otherwise take a stream to `brokers.max`.
 */
const MAX_ADDED_FOR_REFUSALS = 3;

/**
 * A region gains or loses its pool at these numbers of sockets, as shares of one broker's budget.
 */
const REGION_JOINS_AT = 0.25;
const REGION_LEAVES_BELOW = 0.1;

export type Loads = (broker: string) => Load;

interface Pool {
  readonly region: Region | undefined;
  /** The pool's active brokers, least loaded and newest first. */
  readonly active: readonly OverlayBroker[];
  readonly share: number;
  size: number;
}

/**
 * The overlay that fits the loads, within the stream's bounds. Without `mayShrink` a broker is
 * drained only to keep to `brokers.max`.
 */
export function rescale(overlay: Overlay, loads: Loads, mayShrink: boolean): Overlay {
  const pools = poolsOf(overlay, loads);
  if (!mayShrink) for (const pool of pools) pool.size = Math.max(pool.size, pool.active.length);
  keepInBounds(pools, overlay.settings.brokers);
  let next = overlay;
  for (const { region, active, size } of pools) {
    for (let count = active.length; count < size; count++) next = withBroker(next, region);
    const surplus = active.slice(0, Math.max(0, active.length - size));
    next = withDraining(
      next,
      surplus.map(({ id }) => id),
    );
  }
  const brokers = next.brokers.map((broker): OverlayBroker => {
    const { id, state } = broker;
    return lacksRoom(overlay, broker, loads(id)) ? { id, state, isFull: true } : { id, state };
  });
  return { ...next, brokers };
}

function lacksRoom({ settings }: Overlay, { state, isFull }: OverlayBroker, load: Load): boolean {
  if (state !== "active") return false;
  return load.isRefusing ?? shareOf(load, settings) >= (isFull ? FULL_UNTIL : FULL_FROM);
}

/** The brokers that are over budget, and whose average socket would fit on another broker. */
export function overloaded(overlay: Overlay, loads: Loads): string[] {
  const active = activeBrokers(overlay);
  const share = ({ id }: OverlayBroker): number => shareOf(loads(id), overlay.settings);
  const others = active.filter(({ isFull }) => !isFull);
  const room = FULL_FROM - Math.min(...others.map(share));
  return active
    .filter((one) => share(one) > SHED_ABOVE && share(one) / loads(one.id).sockets <= room)
    .map(({ id }) => id);
}

function poolsOf(overlay: Overlay, loads: Loads): Pool[] {
  // More brokers cannot share one socket's load.
  const shareOfBroker = ({ id }: OverlayBroker): number =>
    Math.min(shareOf(loads(id), overlay.settings), loads(id).sockets);
  const byRegion = Map.groupBy(overlay.brokers, ({ id }) => brokerRegion(id));
  const pooledRegions = regionsNeedingPools(overlay, loads);
  return [...new Set([undefined, ...byRegion.keys(), ...pooledRegions])].map((region) => {
    const all = byRegion.get(region) ?? [];
    // A draining broker's load counts, since it is on its way to the others.
    const share = all.reduce((sum, broker) => sum + shareOfBroker(broker), 0);
    const active = all.filter(({ state }) => state === "active").reverse();
    active.sort((a, b) => shareOfBroker(a) - shareOfBroker(b));
    const fits = share <= GROW_ABOVE * active.length && share >= SHRINK_BELOW * active.length;
    const needed = Math.max(1, Math.ceil(share / TARGET));
    const withRoom = Math.min(
      sizeWithRoom(overlay, active, loads),
      needed + MAX_ADDED_FOR_REFUSALS,
    );
    const size = Math.max(1, fits ? active.length : needed, withRoom);
    return { region, active, share, size: region && !pooledRegions.includes(region) ? 0 : size };
  });
}

/** While one of a pool's brokers refuses subscriptions, the pool needs one more than those that are full. */
function sizeWithRoom(overlay: Overlay, active: readonly OverlayBroker[], loads: Loads): number {
  if (!active.some(({ id }) => loads(id).isRefusing)) return 0;
  return active.filter((broker) => lacksRoom(overlay, broker, loads(broker.id))).length + 1;
}

/**
 * The regions that need a pool. The stream's own region needs none while it has all the
 * subscribers, since brokers start there anyway.
 */
function regionsNeedingPools(overlay: Overlay, loads: Loads): Region[] {
  const sockets: ByRegion = {};
  for (const { id } of overlay.brokers) {
    for (const [region, count] of countsOf(loads(id).regions)) addTo(sockets, region, count);
  }
  const served = new Set(activeBrokers(overlay).map(({ id }) => brokerRegion(id)));
  const counts = countsOf(sockets);
  const needsPool = ([region, count]: [Region, number]): boolean => {
    const share = count / overlay.settings.scaling.sockets;
    if (served.has(region)) return share >= REGION_LEAVES_BELOW;
    return share >= REGION_JOINS_AT && (counts.length > 1 || region !== (overlay.home ?? region));
  };
  return counts.filter(needsPool).map(([region]) => region);
}

function keepInBounds(pools: readonly Pool[], { min, max }: { min: number; max: number }): void {
  let total = pools.reduce((sum, { size }) => sum + size, 0);
  for (; total < min; total++) {
    // Keeping a broker comes before starting one.
    const pool = pools.find(({ size, active }) => size < active.length) ?? pools[0];
    if (pool) pool.size++;
  }
  for (; total > max; total--) {
    const spare = pools.filter(({ region, size }) => size > (region ? 0 : 1));
    // Not starting a broker comes before draining one.
    const growing = spare.filter(({ size, active }) => size > active.length);
    const [lightest] = (growing.length > 0 ? growing : spare).sort(
      (a, b) => a.share / a.size - b.share / b.size,
    );
    if (lightest) lightest.size--;
  }
}
