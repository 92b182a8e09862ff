import type { SubscriptionOptions } from "../../../shared/protocol/subscription-options.ts";
import { isCellKey } from "../../../shared/routing/cells/shape.ts";
import type { Database } from "../../storage/database.ts";
import type { FilterLocation } from "../partition/partition.ts";

export interface StoredSubscription extends FilterLocation {
  readonly receiverId: string;
  readonly id: string;
  readonly canonical: string;
  readonly options: SubscriptionOptions | undefined;
  readonly cursor: number;
  readonly cost: number;
}

type Row = Record<"socket" | "id" | "canonical", string> &
  Record<"route" | "cursor" | "cost", number> &
  Record<"terms" | "cells", string | null>;

/**
 * Reads the rows that `SubscriptionRows` writes. A row is *deferred* if its route is the key of a cell:
 * a broker that wakes can leave it unread until that cell or its receiver is needed.
 */
export class StoredSubscriptions {
  readonly #db: Pick<Database, "query">;

  constructor(db: Pick<Database, "query">) {
    this.#db = db;
  }

  get hasDeferred(): boolean {
    return (
      this.#db.query("SELECT 1 FROM subscriptions WHERE route < 0 LIMIT 1").toArray().length > 0
    );
  }

  all(): Iterable<StoredSubscription> {
    return this.#select("");
  }

  notDeferred(): Iterable<StoredSubscription> {
    return this.#select("WHERE route >= 0");
  }

  inCell(key: number): Iterable<StoredSubscription> {
    return this.#select("WHERE route = ?", key);
  }

  ofReceiver(receiverId: string): Iterable<StoredSubscription> {
    return this.#select("WHERE socket = ?", receiverId);
  }

  /** About `count` deferred rows with the lowest keys after this one: all those up to `through`. */
  deferredAfter(
    key: number,
    count: number,
  ): { through: number; rows: Iterable<StoredSubscription> } {
    const query = "SELECT route FROM subscriptions WHERE route > ? ORDER BY route LIMIT 1 OFFSET ?";
    const [last] = this.#db.query<{ route: number }>(query, key, count);
    const through = Math.min(last?.route ?? -1, -1);
    return { through, rows: this.#select("WHERE route > ? AND route <= ?", key, through) };
  }

  /** The saved states of aggregates and patterns, by receiver id and the JSON of the id together. */
  machineStates(): Map<string, string> {
    type Part = { socket: string; id: string; state: ArrayBuffer };
    const states = new Map<string, string>();
    // A part may end inside a character.
    const decoder = new TextDecoder();
    const query = "SELECT socket, id, state FROM machines ORDER BY socket, id, part";
    for (const { socket, id, state } of this.#db.query<Part>(query)) {
      states.set(
        socket + id,
        (states.get(socket + id) ?? "") + decoder.decode(state, { stream: true }),
      );
    }
    return states;
  }

  *#select(where: string, ...values: (string | number)[]): Generator<StoredSubscription> {
    const columns = "socket, id, route, cells, cursor, canonical, terms, cost";
    for (const row of this.#db.query<Row>(
      `SELECT ${columns} FROM subscriptions ${where}`,
      ...values,
    )) {
      const { route, cells } = row;
      yield {
        receiverId: row.socket,
        id: JSON.parse(row.id),
        cellKeys: isCellKey(route) ? [route] : cells ? JSON.parse(cells) : undefined,
        originalKey: Math.max(route, 0),
        cursor: row.cursor,
        cost: row.cost,
        canonical: JSON.parse(row.canonical),
        options: row.terms ? JSON.parse(row.terms) : undefined,
      };
    }
  }
}
