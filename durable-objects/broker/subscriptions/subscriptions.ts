import { costOf, SELECT } from "../../../shared/access/cost.ts";
import { print } from "../../../shared/filter/print.ts";
import type { Filter } from "../../../shared/filter/tree.ts";
import { LIMITS } from "../../../shared/limits.ts";
import { needsScan, plan } from "../../../shared/matcher/plan/plan.ts";
import type { EndReason } from "../../../shared/protocol/messages.ts";
import { Projection } from "../../../shared/protocol/projection.ts";
import { Refusal } from "../../../shared/refusal.ts";
import { Machine } from "../../../shared/stateful/machine.ts";
import type { Partition } from "../partition/partition.ts";
import type { Receiver } from "../receiver.ts";
import type { SubscriptionLoader } from "./loader.ts";
import type { SubscriptionQuota } from "./quota.ts";
import type { StoredSubscription } from "./stored-subscriptions.ts";
import {
  type Backfill,
  ENDED,
  type FilterEntry,
  type FilterHolder,
  hasEnded,
  PENDING,
  type Phase,
  type StagedFilter,
  type Subscription,
} from "./subscription.ts";
import type { SubscriptionRows } from "./subscription-rows.ts";

interface Dependencies {
  readonly loader: Pick<
    SubscriptionLoader,
    "isAllLoaded" | "unloaded" | "loadCell" | "loadReceiver" | "loadAccountOf"
  >;
  readonly partition: Pick<
    Partition<FilterHolder>,
    "distrustKeysWithout" | "enter" | "moveToCells" | "restore" | "release" | "scanned"
  >;
  readonly quota: SubscriptionQuota;
  readonly rows: SubscriptionRows;
  onEnd(subscription: Subscription): void;
  /** A subscription was stored, or its filter replaced. */
  onStored(): void;
  /** A filter has lost a holder, so the routing table or the load may have shrunk. */
  onRelease(): void;
  /** A filter that must be scanned has been staged. */
  onScannedFilter(): void;
  /** A filter was refused that another broker might have room for. */
  onNoRoom(): void;
}

type NewSubscription = Pick<Subscription, "receiver" | "id" | "options" | "machine">;

/** The broker's subscriptions, from their staging to their end. */
export class Subscriptions {
  readonly #deps: Dependencies;
  readonly #byReceiver = new Map<Receiver, Map<string, Subscription>>();
  #loaded = 0;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** This counts those that are still in storage. */
  get size(): number {
    return this.#loaded + this.#deps.loader.unloaded.count;
  }

  get isEmpty(): boolean {
    return this.#loaded === 0 && this.#deps.loader.isAllLoaded;
  }

  /** Those that are in memory. */
  *loaded(): Generator<Subscription> {
    for (const siblings of this.#byReceiver.values()) yield* siblings.values();
  }

  of(receiver: Receiver): Iterable<Subscription> {
    return this.#siblings(receiver)?.values() ?? [];
  }

  /** @throws {Refusal} if the receiver has no subscription with this id. */
  get(receiver: Receiver, id: string): Subscription {
    const subscription = this.find(receiver, id);
    if (subscription) return subscription;
    throw new Refusal("unknown_id", "This socket has no subscription with this id");
  }

  find(receiver: Receiver, id: string): Subscription | undefined {
    return this.#siblings(receiver)?.get(id);
  }

  /**
   * Brings a stored subscription into memory, unless it is there. It is live, since a broker does not
   * hibernate while one is behind.
   */
  restore(row: StoredSubscription, receiver: Receiver, machineState: string | undefined): boolean {
    const { partition, rows } = this.#deps;
    const { id, canonical, options } = row;
    if (this.#byReceiver.get(receiver)?.has(id)) return false;
    let machine: Machine | undefined;
    if (machineState !== undefined) {
      const request = { id, select: options?.select, ...rows.storedSource(receiver.id, id) };
      machine = new Machine(request, receiver.account !== undefined);
      machine.restore(machineState);
    }
    const entry = partition.restore(canonical, row, receiver.isOpen);
    const subscription = this.#add({ receiver, id, options, machine }, entry, row.cost);
    subscription.phase = { name: "live", cursor: row.cursor };
    return true;
  }

  /**
   * Adds a pending subscription, whose filter the next registration tells the Stream of.
   * @throws {Refusal}
   */
  stage(request: NewSubscription, filter: Filter): Subscription {
    const siblings = this.#siblings(request.receiver);
    if (siblings?.has(request.id)) {
      throw new Refusal("duplicate_id", "This socket has a subscription with this id");
    }
    if ((siblings?.size ?? 0) >= LIMITS.subscriptionsPerSocket) {
      const limit = `A socket may have at most ${LIMITS.subscriptionsPerSocket} subscriptions`;
      throw new Refusal("capacity", limit);
    }
    const { entry, cost } = this.#enterFilter(request, filter);
    const subscription = this.#add(request, entry, cost);
    this.#requireCapacity(request.receiver, filter, () => this.remove(subscription));
    return subscription;
  }

  /**
   * Stores a pending subscription, which is then replaying until the caller starts it.
   * @throws {WriteRefused}
   */
  store(subscription: Subscription, cursor: number, source: string): void {
    this.#deps.rows.insert(subscription, cursor, source);
    subscription.phase = { name: "replaying", cursor };
    this.#deps.onStored();
  }

  /**
   * Enters a subscription's next filter. The caller must release it, whether or not it was used.
   * @throws {Refusal}
   */
  stageFilter(subscription: Subscription, filter: Filter): StagedFilter {
    const { entry, cost } = this.#enterFilter(subscription, filter, subscription);
    const staged: StagedFilter = { kind: "staged", receiver: subscription.receiver, entry, cost };
    this.#deps.quota.enter(staged);
    this.#requireCapacity(staged.receiver, filter, () => this.release(staged));
    return staged;
  }

  replaceFilter(subscription: Subscription, staged: StagedFilter, source: string): void {
    const { partition, quota, rows } = this.#deps;
    const former = subscription.entry;
    this.#leave(subscription);
    subscription.entry = staged.entry;
    subscription.cost = staged.cost;
    quota.enter(subscription);
    partition.release(former);
    partition.distrustKeysWithout(staged.entry);
    rows.replaceSource(subscription, source);
    this.#deps.onStored();
  }

  /** Moves filters from text entries to cells. `saveTable` must queue its write, for the rows' to follow. */
  moveToCells(saveTable: () => void): void {
    const { onStored, partition, quota, rows } = this.#deps;
    const moved: Subscription[] = [];
    partition.moveToCells((holder, _, entry) => {
      quota.leave(holder);
      holder.entry = entry;
      quota.enter(holder);
      if (holder.kind === "subscription" && holder.phase.name !== "pending") moved.push(holder);
    });
    // A row that names a cell is taken as proof that the saved table has that cell.
    saveTable();
    for (const subscription of moved) rows.relocate(subscription);
    onStored();
  }

  /** Holds the subscription's present filter for a replay. The caller must release it. */
  stageBackfill(subscription: Subscription, through: number, former: Filter): Backfill {
    const phase: Phase = { name: "replaying", cursor: subscription.options?.sinceCursor ?? 0 };
    const backfill: Backfill = {
      ...subscription,
      kind: "backfill",
      subscription,
      phase,
      cost: 0,
      through,
      former,
    };
    this.#deps.quota.enter(backfill);
    return backfill;
  }

  release(holder: FilterHolder): void {
    const { onRelease, partition } = this.#deps;
    this.#leave(holder);
    partition.release(holder.entry);
    onRelease();
  }

  remove(subscription: Subscription): void {
    if (hasEnded(subscription)) return;
    this.#deps.loader.loadReceiver(subscription.receiver);
    const isStored = subscription.phase.name !== "pending";
    this.#end(subscription);
    if (isStored) this.#deps.rows.delete(subscription);
  }

  /** Removes a subscription that its client did not ask to end, and says why. */
  finish(subscription: Subscription, reason: EndReason): void {
    if (hasEnded(subscription)) return;
    this.remove(subscription);
    subscription.receiver.writeMessage({ type: "unsubscribed", id: subscription.id, reason });
  }

  /** For a receiver that has closed. */
  removeAll(receiver: Receiver): void {
    for (const subscription of this.of(receiver)) this.#end(subscription);
    this.#deps.rows.deleteAllOf(receiver.id);
  }

  /** Whether the filter's memory is freed depends on its other holders, so those are loaded first. */
  #leave(holder: FilterHolder): void {
    const { loader, quota } = this.#deps;
    for (const key of holder.entry.cellKeys ?? []) loader.loadCell(key);
    quota.leave(holder);
  }

  #siblings(receiver: Receiver): Map<string, Subscription> | undefined {
    this.#deps.loader.loadReceiver(receiver);
    return this.#byReceiver.get(receiver);
  }

  #enterFilter(
    request: NewSubscription,
    filter: Filter,
    replacing?: Subscription,
  ): Pick<Subscription, "entry" | "cost"> {
    const { loader, partition, quota } = this.#deps;
    const { receiver, id, options, machine } = request;
    loader.loadAccountOf(receiver);
    const cost =
      receiver.account === undefined
        ? 0
        : costOf(filter) + (options?.select ? SELECT : 0) + (machine?.cost ?? 0);
    const canonical = print(filter);
    quota.requireRoomFor({ receiver, id, options, machine, cost, canonical }, replacing);
    return { entry: partition.enter(canonical, filter, { padded: replacing !== undefined }), cost };
  }

  /** Undoes the staging of a filter, and throws, if it has taken the broker past a limit. */
  #requireCapacity(receiver: Receiver, filter: Filter, undo: () => void): void {
    const { onNoRoom, onScannedFilter, partition, quota } = this.#deps;
    const refuse = (cause: string, fix: string): never => {
      undo();
      onNoRoom();
      throw new Refusal("capacity", `${cause}. ${fix}`);
    };
    if (quota.isBrokerFull) {
      refuse("This broker has no memory for more subscriptions", "Put them on a new socket");
    }
    if (quota.isPastBudget(receiver)) {
      refuse(
        "This broker shares its memory with others, and they have filled it",
        "Open a new socket, or try again later",
      );
    }
    if (!needsScan(plan(filter))) return;
    onScannedFilter();
    if (partition.scanned > LIMITS.scannedPerBroker) {
      refuse(
        `This broker has ${LIMITS.scannedPerBroker} filters that must be scanned`,
        "Add a condition that can be indexed, such as an equality, or open a new socket",
      );
    }
  }

  #add(
    { receiver, id, options, machine }: NewSubscription,
    entry: FilterEntry,
    cost: number,
  ): Subscription {
    const subscription: Subscription = {
      kind: "subscription",
      receiver,
      id,
      idJson: JSON.stringify(id),
      options,
      projection: options?.select && new Projection(options.select),
      machine,
      entry,
      cost,
      phase: PENDING,
    };
    const siblings = this.#byReceiver.get(receiver) ?? new Map<string, Subscription>();
    this.#byReceiver.set(receiver, siblings.set(id, subscription));
    this.#loaded++;
    this.#deps.quota.enter(subscription);
    return subscription;
  }

  #end(subscription: Subscription): void {
    const { receiver, id } = subscription;
    const siblings = this.#byReceiver.get(receiver);
    if (siblings?.delete(id) && siblings.size === 0) this.#byReceiver.delete(receiver);
    this.#loaded--;
    subscription.phase = ENDED;
    this.#deps.rows.forget(subscription);
    this.#deps.onEnd(subscription);
    this.release(subscription);
  }
}
