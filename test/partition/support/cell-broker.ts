import {
  Partition,
  type PartitionEntry,
} from "../../../durable-objects/broker/partition/partition.ts";
import { compile } from "../../../shared/filter/compile.ts";
import { print } from "../../../shared/filter/print.ts";
import type { Filter } from "../../../shared/filter/tree.ts";
import { type TableCaps, type TableUpdate, tableCaps } from "../../../shared/routing/table.ts";

export interface Subscription {
  readonly filter: Filter;
  readonly canonical: string;
  /** Undefined while only its row exists. */
  entry: PartitionEntry<Subscription> | undefined;
  /** Its row, which exists from the first export on. */
  row?: { cellKeys?: readonly number[]; originalKey: number };
}

/** Uses a whole partition as a broker does. After a restart, a filter in one cell is loaded on demand. */
export class CellBroker {
  partition: Partition<Subscription>;
  caps: TableCaps;
  isAllLoaded = true;
  readonly subscriptions = new Set<Subscription>();

  constructor(caps = tableCaps(1)) {
    this.caps = caps;
    this.partition = new Partition({ stored: this, caps: () => this.caps });
  }

  subscribe(source: unknown, padded = false): Subscription {
    const filter = compile(source);
    const canonical = print(filter);
    const subscription = {
      filter,
      canonical,
      entry: this.partition.enter(canonical, filter, { padded }),
    };
    subscription.entry.holders.add(subscription);
    this.subscriptions.add(subscription);
    return subscription;
  }

  unsubscribe(subscription: Subscription): void {
    const entry = this.load(subscription);
    this.subscriptions.delete(subscription);
    entry.holders.delete(subscription);
    this.partition.release(entry);
  }

  export(): TableUpdate | undefined {
    if (this.partition.isMoveDue) {
      this.partition.moveToCells((holder, from, to) => {
        from.holders.delete(holder);
        to.holders.add(holder);
        holder.entry = to;
        holder.row = undefined;
      });
    }
    const update = this.partition.export();
    for (const one of this.subscriptions) {
      one.row ??= { cellKeys: one.entry.cellKeys, originalKey: one.entry.originalKey };
    }
    return update;
  }

  restart(): void {
    const saved = JSON.parse(JSON.stringify(this.partition.saved));
    this.partition = new Partition({ stored: this, caps: () => this.caps }, saved);
    this.isAllLoaded = false;
    for (const one of this.subscriptions) {
      one.entry = undefined;
      if (!one.row) this.subscriptions.delete(one);
      else if (one.row.cellKeys?.length !== 1) this.load(one);
    }
  }

  loadCell(key: number): void {
    if (this.isAllLoaded) return;
    for (const one of this.subscriptions) if (one.row?.cellKeys?.[0] === key) this.load(one);
  }

  loadAll(): void {
    this.isAllLoaded = true;
    for (const one of this.subscriptions) this.load(one);
  }

  load(subscription: Subscription): PartitionEntry<Subscription> {
    subscription.entry ??= this.partition.restore(subscription.canonical, subscription.row);
    subscription.entry.holders.add(subscription);
    return subscription.entry;
  }
}
