/** The only place where this benchmark touches the router, the overlay and placement. */
import { type Overlay, UNUSED, withBroker } from "../../shared/overlay/overlay.ts";
import { placeSocket } from "../../shared/overlay/placement.ts";
import { DEFAULT_SETTINGS } from "../../shared/protocol/settings.ts";
import { Router } from "../../shared/routing/router.ts";

export interface ParsedEvent {
  readonly text: string;
  readonly value: object;
}

/** By broker. */
export type Tables = Readonly<
  Record<string, { readonly version: number; readonly entries: string }>
>;

/** What a Worker sends to one broker. */
interface Payload {
  readonly events: string;
  readonly keys?: readonly number[];
}

export type Call = readonly [broker: string, payload: Payload];
export type BrokerRoute = (batch: readonly ParsedEvent[]) => Call[];

export const DEFAULT_REUSE_KEYS = DEFAULT_SETTINGS.reuseKeys;

export { readKeyLists } from "../../shared/routing/key-lists.ts";
export { tableCap as defaultCap } from "../../shared/routing/table.ts";

export function brokerIds(brokers: number): string[] {
  return overlayOf(brokers, 0).brokers.map(({ id }) => id);
}

export function placer(brokers: number): (turn: number, affinity?: string) => string {
  const overlay = overlayOf(brokers, 0);
  return (turn, affinity) => placeSocket(overlay, turn, affinity);
}

/** A Worker that has just fetched these tables. */
export function workerWith(tables: Tables, reuseKeys: number): BrokerRoute {
  const router = new Router();
  router.update({ overlay: overlayOf(Object.keys(tables).length, reuseKeys), tables });
  return (batch) => {
    const routes = router.route(batch);
    return routes.chosen.map((broker) => [broker, routes.text.select(routes.routeTo(broker))]);
  };
}

function overlayOf(count: number, reuseKeys: number): Overlay {
  let overlay: Overlay = { ...UNUSED, epoch: 1, settings: { ...DEFAULT_SETTINGS, reuseKeys } };
  while (overlay.brokers.length < count) overlay = withBroker(overlay, undefined);
  return overlay;
}
