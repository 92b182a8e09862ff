import { print } from "../../shared/filter/print.ts";
import type { Filter } from "../../shared/filter/tree.ts";
import { LIMITS } from "../../shared/limits.ts";
import { needsScan, plan } from "../../shared/matcher/plan/plan.ts";
import type { Entry, Partition } from "../../shared/partition/partition.ts";
import { type ErrorMessage, errorMessage } from "../../shared/protocol/messages.ts";
import { Projection } from "../../shared/protocol/projection.ts";
import type { Terms } from "../../shared/protocol/terms.ts";
import type { Database } from "../storage/database.ts";
import type { Connection } from "./connection.ts";
import type { Connections } from "./connections.ts";
import type { Subscription } from "./subscription.ts";

/** Estimates of memory, on the high side. A filter's counts its share of the index. */
const filterBytes = (canonical: string): number => 450 + 6 * canonical.length;
const subscriptionBytes = ({ id, terms }: Subscription): number =>
  250 + 4 * id.length + (terms ? 100 : 0) + (terms?.select ?? []).reduce(addPathBytes, 0);
const addPathBytes = (sum: number, path: string): number =>
  sum + 6 * path.length + 300 * path.split(/[.[]/).length;

/** The broker's subscriptions, in memory and in storage, within its limits. */
export class Subscriptions {
  size = 0;
  bytes = 0;
  readonly #sql: SqlStorage;
  readonly #partition: Partition<Subscription>;
  readonly #onEnd: (subscription: Subscription) => void;
  /** Those that went live further on than their rows say. */
  readonly #moved = new Set<Subscription>();

  constructor(
    { sql }: Database,
    partition: Partition<Subscription>,
    onEnd: (ended: Subscription) => void,
  ) {
    this.#sql = sql;
    this.#partition = partition;
    this.#onEnd = onEnd;
  }

  /**
   * Loads those of the sockets that are still open, and deletes the rest. All are live: a broker
   * does not hibernate while one is behind.
   */
  load(connections: Connections): Subscription[] {
    type Row = Record<"socket" | "id" | "canonical", string> &
      Record<"route" | "cursor", number> & { terms: string | null };
    const query = "SELECT socket, id, route, cursor, canonical, terms FROM subscriptions";
    const loaded: Subscription[] = [];
    const gone = new Set<string>();
    for (const { socket, id, route, cursor, canonical, terms } of this.#sql.exec<Row>(query)) {
      const connection = connections.get(socket);
      if (!connection) {
        gone.add(socket);
        continue;
      }
      const entry = this.#partition.restore(JSON.parse(canonical), route);
      const subscription = this.#attach(
        connection,
        JSON.parse(id),
        entry,
        terms ? JSON.parse(terms) : undefined,
      );
      subscription.phase = "live";
      subscription.cursor = cursor;
      loaded.push(subscription);
    }
    for (const socket of gone) this.#deleteRowsOf(socket);
    return loaded;
  }

  /** Adds a pending subscription. */
  stage(
    connection: Connection,
    id: string,
    filter: Filter,
    terms: Terms | undefined,
  ): Subscription | ErrorMessage {
    if (connection.subscriptions.has(id)) {
      return errorMessage("duplicate_id", "This socket has a subscription with this id", id);
    }
    if (connection.subscriptions.size >= LIMITS.subscriptionsPerSocket) {
      const limit = `A socket may have at most ${LIMITS.subscriptionsPerSocket} subscriptions`;
      return errorMessage("capacity", limit, id);
    }
    const staged = this.#attach(
      connection,
      id,
      this.#partition.enter(print(filter), filter),
      terms,
    );
    const excess = this.#excess(filter);
    if (!excess) return staged;
    this.remove(staged);
    return errorMessage("capacity", excess, id);
  }

  /** Stores a pending subscription, which the caller must then start. */
  store(subscription: Subscription, cursor: number, source: object): void {
    const { connection, idJson, entry, terms } = subscription;
    this.#sql.exec(
      "INSERT INTO subscriptions VALUES (?, ?, ?, ?, ?, ?, ?)",
      ...[connection.id, idJson, entry.route, cursor],
      ...[JSON.stringify(entry.canonical), JSON.stringify(source), JSON.stringify(terms) ?? null],
    );
    subscription.cursor = cursor;
  }

  noteMoved(subscription: Subscription): void {
    this.#moved.add(subscription);
  }

  /** Most need no row, since the broker's own cursor has passed them by now. */
  saveCursorsBeyond(brokerCursor: number): void {
    const update = "UPDATE subscriptions SET cursor = ? WHERE socket = ? AND id = ?";
    for (const { connection, idJson, cursor } of this.#moved) {
      if (cursor > brokerCursor) this.#sql.exec(update, cursor, connection.id, idJson);
    }
    this.#moved.clear();
  }

  remove(subscription: Subscription): void {
    const { connection, idJson, phase } = subscription;
    if (phase === "ended") return;
    if (phase !== "pending") {
      const remove = "DELETE FROM subscriptions WHERE socket = ? AND id = ?";
      this.#sql.exec(remove, connection.id, idJson);
    }
    this.#detach(subscription);
  }

  /** Removes a subscription whose time is up, and tells its client. */
  finish(subscription: Subscription, reason: "until" | "ttl"): void {
    this.remove(subscription);
    subscription.connection.reply({ type: "unsubscribed", id: subscription.id, reason });
  }

  removeAll(connection: Connection): void {
    this.#deleteRowsOf(connection.id);
    for (const subscription of connection.subscriptions.values()) this.#detach(subscription);
  }

  /** Which limit the broker is past, now that it holds this filter. */
  #excess(filter: Filter): string | undefined {
    if (this.bytes > LIMITS.subscriptionBytesPerBroker) {
      return "This broker has no memory for more subscriptions. Put them on a new socket";
    }
    if (needsScan(plan(filter)) && this.#partition.scanned > LIMITS.scannedPerBroker) {
      const fix = "Add a condition that can be indexed, such as an equality";
      return `This broker has ${LIMITS.scannedPerBroker} filters that must be scanned. ${fix}`;
    }
    return undefined;
  }

  #attach(
    connection: Connection,
    id: string,
    entry: Entry<Subscription>,
    terms: Terms | undefined,
  ): Subscription {
    const subscription: Subscription = {
      connection,
      id,
      idJson: JSON.stringify(id),
      entry,
      terms,
      projection: terms?.select && new Projection(terms.select),
      phase: "pending",
      cursor: 0,
    };
    this.bytes += this.#costOf(subscription);
    this.size++;
    entry.holders.add(subscription);
    connection.subscriptions.set(id, subscription);
    return subscription;
  }

  #detach(subscription: Subscription): void {
    const { connection, id, entry } = subscription;
    subscription.phase = "ended";
    connection.subscriptions.delete(id);
    entry.holders.delete(subscription);
    this.size--;
    this.bytes -= this.#costOf(subscription);
    this.#moved.delete(subscription);
    this.#onEnd(subscription);
    this.#partition.release(entry);
  }

  /** The first holder of a filter pays for it. */
  #costOf(subscription: Subscription): number {
    const { holders, canonical } = subscription.entry;
    return subscriptionBytes(subscription) + (holders.size > 0 ? 0 : filterBytes(canonical));
  }

  #deleteRowsOf(socket: string): void {
    this.#sql.exec("DELETE FROM subscriptions WHERE socket = ?", socket);
  }
}
