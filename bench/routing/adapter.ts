/** The only place where this benchmark touches the router, the overlay and placement. */
import { Partition } from "../../durable-objects/broker/partition/partition.ts";
import { type Overlay, UNUSED, withBroker } from "../../shared/overlay/overlay.ts";
import { placeSocket } from "../../shared/overlay/placement.ts";
import { DEFAULT_SETTINGS } from "../../shared/protocol/settings.ts";
import { Router } from "../../shared/routing/router.ts";
import { type Table, tableCaps } from "../../shared/routing/table.ts";

export interface ParsedEvent {
  readonly text: string;
  readonly value: object;
}

/** By broker. */
export type Tables = Readonly<Record<string, Table>>;

/** What a Worker sends to one broker. */
interface Payload {
  readonly events: string;
  readonly keys?: readonly number[];
}

export type Call = readonly [broker: string, payload: Payload];
export type BrokerRoute = (batch: readonly ParsedEvent[]) => Call[];

export const DEFAULT_REUSE_KEYS = DEFAULT_SETTINGS.reuseKeys;

export { readKeyLists } from "../../shared/routing/key-lists.ts";

export const defaultCap = (brokers: number): number => tableCaps(brokers).chars;

/** A partition that has all of its filters in memory. */
export function newPartition(chars: number): Partition<number> {
  const stored = { isAllLoaded: true, loadCell(): void {}, loadAll(): void {} };
  return new Partition({ stored, caps: () => ({ ...tableCaps(1), chars }) });
}

export function bytesOf({ entries, shapes = [], cells }: Table): number {
  return Buffer.byteLength(entries + shapes.join("")) + (cells?.byteLength ?? 0);
}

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
