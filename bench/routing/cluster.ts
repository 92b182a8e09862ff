/** The brokers of one stream, with a scenario's subscriptions placed on them. */

import type {
  Partition,
  PartitionEntry,
} from "../../durable-objects/broker/partition/partition.ts";
import { RunError } from "../../harness/error.ts";
import { compile } from "../../shared/filter/compile.ts";
import { print } from "../../shared/filter/print.ts";
import { BLANK_TABLE, type Table } from "../../shared/routing/table.ts";
import type { Source } from "../matcher/workloads/workload.ts";
import {
  type BrokerRoute,
  brokerIds,
  bytesOf,
  type Call,
  defaultCap,
  newPartition,
  type ParsedEvent,
  placer,
  readKeyLists,
  type Tables,
} from "./adapter.ts";
import type { Scenario } from "./scenarios.ts";

const EVENTS = 500;

/** Per event, when each is published alone. */
export interface Traffic {
  readonly calls: number;
  /** Calls to a broker where nothing matched. */
  readonly wasted: number;
  readonly deliveries: number;
  /** The share of calls that were served from the key list. */
  readonly lookedUp: number;
}

export function subscribe(
  partition: Partition<number>,
  source: Source,
  id: number,
): PartitionEntry<number> {
  const filter = compile(source);
  const entry = partition.enter(print(filter), filter);
  entry.holders.add(id);
  return entry;
}

/** Does what a broker does in its follow-up. Returns the new entry of each filter that moved. */
export function moveToCells(
  partition: Partition<number>,
): Map<PartitionEntry<number>, PartitionEntry<number>> {
  const moved = new Map<PartitionEntry<number>, PartitionEntry<number>>();
  if (!partition.isMoveDue) return moved;
  partition.moveToCells((holder, from, to) => {
    from.holders.delete(holder);
    to.holders.add(holder);
    moved.set(from, to);
  });
  return moved;
}

export class Cluster {
  readonly scenario: Scenario;
  readonly events: readonly ParsedEvent[];
  readonly tables: Tables;
  readonly #partitions: ReadonlyMap<string, Partition<number>>;
  #lookUps = 0;
  #expectedDeliveries: number | undefined;

  constructor(scenario: Scenario, brokers: number, cap = defaultCap(brokers)) {
    this.scenario = scenario;
    this.events = scenario.events.slice(0, EVENTS).map((event) => {
      const text = JSON.stringify(event);
      return { text, value: JSON.parse(text) };
    });
    this.#partitions = new Map(brokerIds(brokers).map((id) => [id, newPartition(cap)]));
    const place = placer(brokers);
    for (const [i, source] of scenario.sources.entries()) {
      subscribe(this.#partitions.get(place(i, scenario.affinities?.[i]))!, source, i);
    }
    for (const partition of this.#partitions.values()) moveToCells(partition);
    this.tables = Object.fromEntries(
      // A first export is always a whole table.
      Array.from(this.#partitions, ([id, one]) => [id, (one.export() as Table) ?? BLANK_TABLE]),
    );
  }

  get tableBytes(): number {
    return Object.values(this.tables).reduce((sum, table) => sum + bytesOf(table), 0);
  }

  readonly flood: BrokerRoute = (batch) => {
    const payload = { events: batch.map(({ text }) => text).join("\n") };
    return Array.from(this.#partitions.keys(), (broker) => [broker, payload]);
  };

  /** A broker's matching for one call. Returns how many subscriptions its events are for. */
  serve([broker, { events, keys }]: Call): number {
    const partition = this.#partitions.get(broker)!;
    const { version } = this.tables[broker]!;
    const keyLists = readKeyLists(keys);
    let deliveries = 0;
    for (const [line, text] of events.split("\n").entries()) {
      const list = keyLists[line];
      const parse = (): unknown => JSON.parse(text);
      const found = list && partition.lookUp(version, list, parse);
      if (found) this.#lookUps++;
      for (const { holders } of found ?? partition.match(parse())) deliveries += holders.size;
    }
    return deliveries;
  }

  /** Fails unless the route delivers as much as flooding, which also builds every index. */
  trafficOf(route: BrokerRoute): Traffic {
    this.#expectedDeliveries ??= this.#count(this.flood).deliveries;
    const traffic = this.#count(route);
    if (traffic.deliveries === this.#expectedDeliveries) return traffic;
    throw new RunError(`Routing and flooding disagree on ${this.scenario.name}`);
  }

  #count(route: BrokerRoute): Traffic {
    this.#lookUps = 0;
    const results = this.events.flatMap((event) => route([event]).map((call) => this.serve(call)));
    const { length } = this.events;
    return {
      calls: results.length / length,
      wasted: results.filter((deliveries) => deliveries === 0).length / length,
      deliveries: results.reduce((sum, deliveries) => sum + deliveries, 0) / length,
      lookedUp: this.#lookUps / Math.max(1, results.length),
    };
  }
}
