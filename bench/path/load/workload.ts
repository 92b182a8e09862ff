/** Who subscribes to what, and what is published. */

import { type Random, times } from "../../../harness/random.ts";
import type { JsonObject } from "../../../shared/json.ts";
import { alerts } from "../../matcher/workloads/alerts.ts";
import type { Conjunction } from "../../matcher/workloads/conjunction.ts";

/** Filters are dealt out in turn: the one at `id * sockets + socket` has that id on that socket. */
export interface Crowd {
  readonly filters: readonly Conjunction[];
  readonly sockets: number;
}

/** Built beforehand, so that publishing costs the client next to nothing. */
export interface Batch {
  readonly events: readonly JsonObject[];
  readonly body: Buffer;
}

export interface Market {
  readonly filters: readonly Conjunction[];
  readonly trades: readonly JsonObject[];
}

export const NOBODY: Crowd = { filters: [], sockets: 0 };

/** The matcher's `alerts` workload. */
export function marketOf(random: Random, filters: number): Market {
  const { conjunctions, events } = alerts(random, filters);
  return { filters: conjunctions!, trades: events };
}

/** The symbol that an alert asks for, or the user whose feed it is. */
export function topicOf(filter: Conjunction): string | undefined {
  const equality = filter.find(
    ([attribute, operator]) => operator === "=" && (attribute === "symbol" || attribute === "user"),
  );
  return equality && `${equality[2]}`;
}

/** Each socket has one filter, which every trade passes. */
export function wantingEveryTrade(sockets: number): Crowd {
  return { filters: times(sockets, () => [["price", ">", 0]]), sockets };
}

export function batchOf(events: readonly JsonObject[]): Batch {
  return { events, body: Buffer.from(JSON.stringify(events.length === 1 ? events[0] : events)) };
}

export function batchesOf(events: readonly JsonObject[], size: number): Batch[] {
  const count = Math.floor(events.length / size);
  return times(count, (n) => batchOf(events.slice(n * size, (n + 1) * size)));
}

/**
 * The same trades on a calm day. All but every `nth` have their price held at the nearest threshold
 * on their symbol, so they come as close to setting off an alert as they can without doing so.
 */
export function calmTrades({ filters, trades }: Market, nth: number): JsonObject[] {
  const bySymbol = Map.groupBy(filters, ([stock]) => stock![2]);
  return trades.map((trade, position) => {
    if (position % nth === 0) return trade;
    let price = trade.price as number;
    for (const [, condition] of bySymbol.get(trade.symbol as string) ?? []) {
      const [, operator, threshold] = condition!;
      price = (operator === ">" ? Math.min : Math.max)(price, threshold as number);
    }
    return { ...trade, price };
  });
}
