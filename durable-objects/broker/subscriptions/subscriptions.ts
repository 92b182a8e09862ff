import { costOf, SELECT } from "../../../shared/access/cost.ts";
import { print } from "../../../shared/filter/print.ts";
import type { Filter } from "../../../shared/filter/tree.ts";
import { LIMITS } from "../../../shared/limits.ts";
import { needsScan, plan } from "../../../shared/matcher/plan/plan.ts";
import {
  type EndReason,
  type ErrorMessage,
  errorMessage,
} from "../../../shared/protocol/messages.ts";
import { Projection } from "../../../shared/protocol/projection.ts";
import { Machine } from "../../../shared/stateful/machine.ts";
import type { Connection } from "../connections/connection.ts";
import type { Connections } from "../connections/connections.ts";
import type { Entry, Partition } from "../partition/partition.ts";
import type { SubscriptionQuota } from "./quota.ts";
import type { Subscription } from "./subscription.ts";
import type { SubscriptionRows } from "./subscription-rows.ts";

type Request = Pick<Subscription, "connection" | "id" | "terms" | "machine">;

/** The broker's subscriptions, from their staging to their end. */
export class Subscriptions {
  size = 0;
  readonly #rows: SubscriptionRows;
  readonly #footprint: SubscriptionQuota;
  readonly #partition: Partition<Subscription>;
  readonly #onEnd: (subscription: Subscription) => void;

  constructor(
    rows: SubscriptionRows,
    footprint: SubscriptionQuota,
    partition: Partition<Subscription>,
    onEnd: (ended: Subscription) => void,
  ) {
    this.#rows = rows;
    this.#footprint = footprint;
    this.#partition = partition;
    this.#onEnd = onEnd;
  }

  /**
   * Loads those of the sockets that are still open, and deletes the rest. All are live: a broker
   * does not hibernate while one is behind.
   */
  load(connections: Connections): Subscription[] {
    const loaded: Subscription[] = [];
    const gone = new Set<string>();
    for (const { socket, id, route, cursor, canonical, terms, cost, state } of this.#rows.all()) {
      const connection = connections.get(socket);
      if (!connection) {
        gone.add(socket);
        continue;
      }
      const machine =
        state === undefined
          ? undefined
          : new Machine(
              { id, select: terms?.select, ...this.#rows.storedSource(socket, id) },
              connection.account !== undefined,
            );
      if (state) machine?.restore(state);
      const entry = this.#partition.restore(canonical, route);
      const subscription = this.#list(this.#hold({ connection, id, terms, machine }, entry, cost));
      subscription.phase = "live";
      subscription.cursor = cursor;
      loaded.push(subscription);
    }
    for (const socket of gone) this.#rows.deleteAllOf(socket);
    return loaded;
  }

  /** Adds a pending subscription. */
  stage(request: Request, filter: Filter): Subscription | ErrorMessage {
    const { connection, id } = request;
    if (connection.subscriptions.has(id)) {
      return errorMessage("duplicate_id", "This socket has a subscription with this id", id);
    }
    if (connection.subscriptions.size >= LIMITS.subscriptionsPerSocket) {
      const limit = `A socket may have at most ${LIMITS.subscriptionsPerSocket} subscriptions`;
      return errorMessage("capacity", limit, id);
    }
    const staged = this.#admit(request, filter);
    return "type" in staged ? staged : this.#list(staged);
  }

  /** Stores a pending subscription, which the caller must then start. */
  store(subscription: Subscription, cursor: number, source: string): void {
    subscription.cursor = cursor;
    this.#rows.insert(subscription, source);
    if (subscription.machine) this.#rows.noteChanged(subscription);
  }

  /** Enters a subscription's next filter, so that routing can learn of it before it counts. */
  stageSuccessor(subscription: Subscription, filter: Filter): Subscription | ErrorMessage {
    const staged = this.#admit(subscription, filter, subscription);
    if (!("type" in staged)) subscription.successor = staged;
    return staged;
  }

  /** From now on it has its successor's filter. The successor ends, and takes the old one along. */
  succeed(subscription: Subscription, successor: Subscription, source: string): void {
    const pair = [subscription, successor];
    for (const one of pair) this.#footprint.leave(one);
    [subscription.entry, successor.entry] = [successor.entry, subscription.entry];
    [subscription.cost, successor.cost] = [successor.cost, subscription.cost];
    for (const one of pair) this.#footprint.enter(one);
    this.#rows.replaceSource(subscription, source);
    this.remove(successor);
  }

  /** A stand-in with the subscription's present filter, for the caller to replay. */
  stageBackfill(subscription: Subscription, missed: Subscription["missed"]): Subscription {
    subscription.backfill = {
      ...subscription,
      phase: "pending",
      cursor: subscription.terms?.sinceCursor ?? 0,
      cost: 0,
      successor: undefined,
      backfill: undefined,
      missed,
    };
    this.#footprint.enter(subscription.backfill);
    return subscription.backfill;
  }

  remove(subscription: Subscription): void {
    if (isListed(subscription) && subscription.phase !== "pending") this.#rows.delete(subscription);
    this.#end(subscription);
  }

  /** Removes a subscription that its client did not ask to end, and says why. */
  finish(subscription: Subscription, reason: EndReason): void {
    if (subscription.phase === "ended") return;
    this.remove(subscription);
    subscription.connection.reply({ type: "unsubscribed", id: subscription.id, reason });
  }

  removeAll(connection: Connection): void {
    this.#rows.deleteAllOf(connection.id);
    for (const subscription of connection.subscriptions.values()) this.#end(subscription);
  }

  /** Holds the filter, if that keeps the token's subject and the broker within their limits. */
  #admit(request: Request, filter: Filter, replacing?: Subscription): Subscription | ErrorMessage {
    const { connection, id, terms, machine } = request;
    const cost =
      connection.account === undefined
        ? 0
        : costOf(filter) + (terms?.select ? SELECT : 0) + (machine?.cost ?? 0);
    const canonical = print(filter);
    const refusal = this.#footprint.refusal({ ...request, cost, entry: { canonical } }, replacing);
    if (refusal) return errorMessage("too_costly", refusal, id);

    const entry = this.#partition.enter(canonical, filter, { padded: replacing !== undefined });
    const held = this.#hold(request, entry, cost);
    const excess = this.#excess(filter);
    if (!excess) return held;
    this.#end(held);
    return errorMessage("capacity", excess, id);
  }

  /** Which limit the broker is past, now that it holds this filter. */
  #excess(filter: Filter): string | undefined {
    if (this.#footprint.isPastBudget) {
      return "This broker has no memory for more subscriptions. Put them on a new socket";
    }
    if (needsScan(plan(filter)) && this.#partition.scanned > LIMITS.scannedPerBroker) {
      const fix = "Add a condition that can be indexed, such as an equality";
      return `This broker has ${LIMITS.scannedPerBroker} filters that must be scanned. ${fix}`;
    }
    return undefined;
  }

  #hold(
    { connection, id, terms, machine }: Request,
    entry: Entry<Subscription>,
    cost: number,
  ): Subscription {
    const subscription: Subscription = {
      connection,
      id,
      idJson: JSON.stringify(id),
      terms,
      projection: terms?.select && new Projection(terms.select),
      machine,
      entry,
      cost,
      phase: "pending",
      cursor: 0,
    };
    this.#footprint.enter(subscription);
    return subscription;
  }

  #list(subscription: Subscription): Subscription {
    subscription.connection.subscriptions.set(subscription.id, subscription);
    this.size++;
    return subscription;
  }

  #end(subscription: Subscription | undefined): void {
    if (!subscription || subscription.phase === "ended") return;
    const { connection, id, entry, successor, backfill } = subscription;
    subscription.phase = "ended";
    const listed = connection.subscriptions.get(id);
    if (listed === subscription) {
      connection.subscriptions.delete(id);
      this.size--;
    } else if (listed?.successor === subscription) listed.successor = undefined;
    else if (listed?.backfill === subscription) listed.backfill = undefined;
    this.#end(successor);
    this.#end(backfill);
    this.#footprint.leave(subscription);
    this.#rows.forget(subscription);
    this.#onEnd(subscription);
    this.#partition.release(entry);
  }
}

/** A stand-in is not. */
function isListed(subscription: Subscription): boolean {
  return subscription.connection.subscriptions.get(subscription.id) === subscription;
}
