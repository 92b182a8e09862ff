import type { PartitionEntry } from "../../../durable-objects/broker/partition/entry.ts";
import type { SavedTable } from "../../../durable-objects/broker/partition/text/saved-table.ts";
import { TextFilters } from "../../../durable-objects/broker/partition/text/text-filters.ts";
import { compile } from "../../../shared/filter/compile.ts";
import { print } from "../../../shared/filter/print.ts";
import type { Filter } from "../../../shared/filter/tree.ts";

export const MAX_FOLLOW_UPS = 5000;

export interface Subscription {
  readonly filter: Filter;
  readonly canonical: string;
  entry: PartitionEntry<Subscription>;
  /** As stored in its row, which exists from the first export on. */
  route?: number;
}

/** Uses a partition as a broker does: a row is written once, and only rows outlast a restart. */
export class Broker {
  partition = new TextFilters<Subscription>();
  saved: SavedTable = { version: 0, entries: "[]" };
  readonly subscriptions = new Set<Subscription>();
  readonly #unstored = new Set<Subscription>();

  subscribe(source: unknown, padded = false): Subscription {
    const filter = compile(source);
    const canonical = print(filter);
    const entry = this.partition.enter(canonical, filter, { padded });
    const subscription = { filter, canonical, entry };
    entry.holders.add(subscription);
    this.subscriptions.add(subscription);
    this.#unstored.add(subscription);
    return subscription;
  }

  unsubscribe(subscription: Subscription): void {
    this.subscriptions.delete(subscription);
    this.#unstored.delete(subscription);
    subscription.entry.holders.delete(subscription);
    this.partition.release(subscription.entry);
  }

  export(maxChars = 65_536): SavedTable {
    this.saved = this.partition.export(maxChars);
    for (const subscription of this.#unstored) subscription.route = subscription.entry.originalKey;
    this.#unstored.clear();
    return this.saved;
  }

  /** Exports until nothing is left to narrow, as a broker's follow-ups do. */
  settle(maxChars?: number): SavedTable {
    for (let exports = 0; exports < MAX_FOLLOW_UPS; exports++) {
      this.export(maxChars);
      if (!this.partition.canNarrow) return this.saved;
    }
    throw new Error("The table does not settle");
  }

  /** The texts in the settled table, or null if it asks for every event. */
  table(maxChars?: number): string[] | null {
    return JSON.parse(this.settle(maxChars).entries)?.map(([, text]) => text) ?? null;
  }

  restart(): void {
    for (const subscription of this.#unstored) this.subscriptions.delete(subscription);
    this.#unstored.clear();
    this.partition = new TextFilters(JSON.parse(JSON.stringify(this.saved)));
    for (const subscription of this.subscriptions) {
      subscription.entry = this.partition.restore(subscription.canonical, subscription.route);
      subscription.entry.holders.add(subscription);
    }
  }
}

export function brokerWith(sources: readonly unknown[]): Broker {
  const broker = new Broker();
  for (const source of sources) broker.subscribe(source);
  return broker;
}

/** The length of the entries added and the keys dropped, as JSON. */
export function changeBetween(before: SavedTable, after: SavedTable): number {
  const [old, now] = [before, after].map(({ entries }) => new Map(JSON.parse(entries)));
  const added = [...now].filter(([key]) => !old.has(key));
  return JSON.stringify([added, [...old.keys()].filter((key) => !now.has(key))]).length;
}

export function textsOf(
  entries: readonly PartitionEntry<unknown>[] | undefined,
): string[] | undefined {
  return entries?.map(({ canonical }) => canonical).sort();
}
