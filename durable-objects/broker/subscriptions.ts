import { print } from "../../shared/filter/print.ts";
import type { Filter } from "../../shared/filter/tree.ts";
import { LIMITS } from "../../shared/limits.ts";
import { needsScan, plan } from "../../shared/matcher/plan/plan.ts";
import { type ErrorMessage, errorMessage } from "../../shared/protocol/messages.ts";
import type { Database } from "../storage/database.ts";
import type { Connection } from "./connection.ts";
import type { Connections } from "./connections.ts";
import type { Entry, Partition } from "./partition.ts";

/** The cursor of a subscription that the Stream does not know of yet. No event is after it. */
const PENDING = Number.POSITIVE_INFINITY;

export interface Subscription {
  readonly connection: Connection;
  readonly id: string;
  readonly idJson: string;
  readonly entry: Entry<Subscription>;
  /** It gets the events after this seq. */
  cursor: number;
}

/** Estimates of memory, on the high side. A filter's counts its share of the index. */
const subscriptionBytes = (id: string): number => 250 + 4 * id.length;
const filterBytes = (canonical: string): number => 450 + 6 * canonical.length;

/** The broker's subscriptions, in memory and in storage, within its limits. */
export class Subscriptions {
  size = 0;
  readonly #sql: SqlStorage;
  readonly #partition: Partition<Subscription>;
  #bytes = 0;

  constructor({ sql }: Database, partition: Partition<Subscription>) {
    this.#sql = sql;
    this.#partition = partition;
  }

  /** Loads those of the sockets that are still open, and deletes the rest. */
  load(connections: Connections): void {
    type Row = { socket: string; id: string; key: number; cursor: number; canonical: string };
    const query = "SELECT socket, id, key, cursor, canonical FROM subscriptions";
    const gone = new Set<string>();
    for (const { socket, id, key, cursor, canonical } of this.#sql.exec<Row>(query)) {
      const connection = connections.get(socket);
      if (!connection) gone.add(socket);
      else {
        const entry = this.#partition.restore(key, JSON.parse(canonical));
        this.#attach(connection, JSON.parse(id), entry).cursor = cursor;
      }
    }
    for (const socket of gone) this.#deleteRowsOf(socket);
  }

  /** Adds a subscription that gets nothing, and is not stored, until it is activated. */
  stage(connection: Connection, id: string, filter: Filter): Subscription | ErrorMessage {
    if (connection.subscriptions.has(id)) {
      return errorMessage("duplicate_id", "This socket has a subscription with this id", id);
    }
    if (connection.subscriptions.size >= LIMITS.subscriptionsPerSocket) {
      const limit = `A socket may have at most ${LIMITS.subscriptionsPerSocket} subscriptions`;
      return errorMessage("capacity", limit, id);
    }
    const staged = this.#attach(connection, id, this.#partition.enter(print(filter), filter));
    const excess = this.#excess(filter);
    if (!excess) return staged;
    this.remove(staged);
    return errorMessage("capacity", excess, id);
  }

  activate(subscription: Subscription, cursor: number, source: object): void {
    const { connection, idJson, entry } = subscription;
    this.#sql.exec(
      "INSERT INTO subscriptions VALUES (?, ?, ?, ?, ?, ?)",
      ...[connection.id, idJson, entry.key, cursor],
      ...[JSON.stringify(entry.canonical), JSON.stringify(source)],
    );
    subscription.cursor = cursor;
  }

  remove(subscription: Subscription): void {
    const { connection, idJson, cursor } = subscription;
    if (cursor !== PENDING) {
      this.#sql.exec(
        "DELETE FROM subscriptions WHERE socket = ? AND id = ?",
        connection.id,
        idJson,
      );
    }
    this.#detach(subscription);
  }

  removeAll(connection: Connection): void {
    this.#deleteRowsOf(connection.id);
    for (const subscription of connection.subscriptions.values()) this.#detach(subscription);
  }

  /** Which limit the broker is past, now that it holds this filter. */
  #excess(filter: Filter): string | undefined {
    if (this.#bytes > LIMITS.subscriptionBytesPerBroker) {
      return "This broker has no memory for more subscriptions. Raise the stream's brokers.min";
    }
    if (needsScan(plan(filter)) && this.#partition.scanned > LIMITS.scannedPerBroker) {
      const fix = "Add a condition that can be indexed, such as an equality";
      return `This broker has ${LIMITS.scannedPerBroker} filters that must be scanned. ${fix}`;
    }
    return undefined;
  }

  #attach(connection: Connection, id: string, entry: Entry<Subscription>): Subscription {
    const subscription = { connection, id, idJson: JSON.stringify(id), entry, cursor: PENDING };
    this.#bytes += subscriptionBytes(id) + (entry.holders.size ? 0 : filterBytes(entry.canonical));
    this.size++;
    entry.holders.add(subscription);
    connection.subscriptions.set(id, subscription);
    return subscription;
  }

  #detach(subscription: Subscription): void {
    const { connection, id, entry } = subscription;
    connection.subscriptions.delete(id);
    entry.holders.delete(subscription);
    this.size--;
    this.#bytes -= subscriptionBytes(id) + (entry.holders.size ? 0 : filterBytes(entry.canonical));
    this.#partition.release(entry);
  }

  #deleteRowsOf(socket: string): void {
    this.#sql.exec("DELETE FROM subscriptions WHERE socket = ?", socket);
  }
}
