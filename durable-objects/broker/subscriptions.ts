import { costOf, SELECT } from "../../shared/access/cost.ts";
import { print } from "../../shared/filter/print.ts";
import type { Filter } from "../../shared/filter/tree.ts";
import { LIMITS } from "../../shared/limits.ts";
import { needsScan, plan } from "../../shared/matcher/plan/plan.ts";
import type { Entry, Partition } from "../../shared/partition/partition.ts";
import { type ErrorMessage, errorMessage } from "../../shared/protocol/messages.ts";
import { Projection } from "../../shared/protocol/projection.ts";
import type { Terms } from "../../shared/protocol/terms.ts";
import type { Database } from "../storage/database.ts";
import { Allowances, type Usage } from "./allowances.ts";
import type { Connection } from "./connection.ts";
import type { Connections } from "./connections.ts";
import type { Subscription } from "./subscription.ts";

/** Estimates of memory, on the high side. A filter's counts its share of the index. */
const filterBytes = (canonical: string): number => 450 + 6 * canonical.length;
const subscriptionBytes = (id: string, terms: Terms | undefined): number =>
  250 + 4 * id.length + (terms ? 100 : 0) + (terms?.select ?? []).reduce(addPathBytes, 0);
const addPathBytes = (sum: number, path: string): number =>
  sum + 6 * path.length + 300 * path.split(/[.[]/).length;

/** A subject pays for its filter even if another has the same, since that one may go. */
function usageOf(id: string, canonical: string, terms: Terms | undefined, cost: number): Usage {
  return { cost, bytes: subscriptionBytes(id, terms) + filterBytes(canonical) };
}

/** The broker's subscriptions, in memory and in storage, within its limits. */
export class Subscriptions {
  size = 0;
  bytes = 0;
  readonly #sql: SqlStorage;
  readonly #partition: Partition<Subscription>;
  readonly #onEnd: (subscription: Subscription) => void;
  readonly #allowances = new Allowances();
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
      Record<"route" | "cursor" | "cost", number> & { terms: string | null };
    const query = "SELECT socket, id, route, cursor, canonical, terms, cost FROM subscriptions";
    const loaded: Subscription[] = [];
    const gone = new Set<string>();
    for (const row of this.#sql.exec<Row>(query)) {
      const { socket, id, route, cursor, canonical, terms, cost } = row;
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
        cost,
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
    const canonical = print(filter);
    const cost =
      connection.account === undefined ? 0 : costOf(filter) + (terms?.select ? SELECT : 0);
    const refusal = this.#allowances.refusal(connection, usageOf(id, canonical, terms, cost));
    if (refusal) return errorMessage("too_costly", refusal, id);
    const entry = this.#partition.enter(canonical, filter);
    const staged = this.#attach(connection, id, entry, terms, cost);
    const excess = this.#excess(filter);
    if (!excess) return staged;
    this.remove(staged);
    return errorMessage("capacity", excess, id);
  }

  /** Stores a pending subscription, which the caller must then start. */
  store(subscription: Subscription, cursor: number, source: object): void {
    const { connection, idJson, entry, terms, cost } = subscription;
    this.#sql.exec(
      "INSERT INTO subscriptions VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
      ...[connection.id, idJson, entry.route, cursor],
      ...[JSON.stringify(entry.canonical), JSON.stringify(source), JSON.stringify(terms) ?? null],
      cost,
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
    cost: number,
  ): Subscription {
    const subscription: Subscription = {
      connection,
      id,
      idJson: JSON.stringify(id),
      entry,
      terms,
      projection: terms?.select && new Projection(terms.select),
      cost,
      phase: "pending",
      cursor: 0,
    };
    this.#count(subscription, 1);
    entry.holders.add(subscription);
    connection.subscriptions.set(id, subscription);
    return subscription;
  }

  #detach(subscription: Subscription): void {
    const { connection, id, entry } = subscription;
    subscription.phase = "ended";
    connection.subscriptions.delete(id);
    entry.holders.delete(subscription);
    this.#count(subscription, -1);
    this.#moved.delete(subscription);
    this.#onEnd(subscription);
    this.#partition.release(entry);
  }

  /** Call while it is not among its filter's holders. The first of those pays for the filter. */
  #count({ connection, id, entry, terms, cost }: Subscription, sign: 1 | -1): void {
    const { holders, canonical } = entry;
    this.size += sign;
    this.bytes +=
      sign * (subscriptionBytes(id, terms) + (holders.size > 0 ? 0 : filterBytes(canonical)));
    this.#allowances.charge(connection, usageOf(id, canonical, terms, cost), sign);
  }

  #deleteRowsOf(socket: string): void {
    this.#sql.exec("DELETE FROM subscriptions WHERE socket = ?", socket);
  }
}
