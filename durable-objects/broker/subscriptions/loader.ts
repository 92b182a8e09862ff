import { isSameJson } from "../../../shared/json.ts";
import type { Database } from "../../storage/database.ts";
import type { MemoryBudget } from "../memory-budget.ts";
import type { Receiver } from "../receiver.ts";
import { departedReceiver } from "./departed-receiver.ts";
import type { StoredSubscription, StoredSubscriptions } from "./stored-subscriptions.ts";

const TOTALS_KEY = "totals";
/** After this many reads a broker is in steady use, and each further one loads some rows ahead. */
const READS_BEFORE_READING_AHEAD = 64;
const ROWS_AHEAD = 64;

/** What all of a broker's subscriptions come to, which it must know without loading them. */
interface Totals {
  readonly count: number;
  readonly bytes: number;
  /** Whether any is a token's. */
  readonly hasAccounts: boolean;
}

const NONE: Totals = { count: 0, bytes: 0, hasAccounts: false };

interface Dependencies {
  readonly db: Pick<Database, "read" | "write">;
  readonly memory: Pick<MemoryBudget, "subscriptionBytes" | "addSubscriptionBytes">;
  readonly stored: StoredSubscriptions;
  receivers(): Iterable<Receiver>;
  receiverOf(id: string): Receiver | undefined;
  /** Returns false if the subscription is in memory already. */
  restore(row: StoredSubscription, receiver: Receiver, machineState: string | undefined): boolean;
  /** Ends the subscriptions of a receiver that has closed. */
  endAll(receiver: Receiver): void;
  /** No receiver is left, so all that is stored is void. */
  dropAll(): void;
}

/**
 * Brings stored subscriptions into memory as a woken broker needs them: those of a cell when an event or
 * a filter comes for it, and those of a receiver before anything changes for it. From then on, memory is
 * newer than that receiver's rows, and they are never read again.
 */
export class SubscriptionLoader {
  isAllLoaded = true;
  /** What is still in storage. Its bytes count against the broker's memory as if they were loaded. */
  unloaded = NONE;
  readonly #deps: Dependencies;
  readonly #cells = new Set<number>();
  readonly #receivers = new Set<string>();
  readonly #accounts = new Set<string>();
  /** Closed receivers whose rows have turned up, and whose subscriptions are about to be ended. */
  readonly #departed = new Map<string, Receiver>();
  /** The cells up to this key have been read ahead. */
  #loadedThrough = Number.MIN_SAFE_INTEGER;
  #saved: Totals | undefined;

  constructor(deps: Dependencies) {
    this.#deps = deps;
    this.#saved = deps.db.read<Totals>(TOTALS_KEY);
  }

  /** Loads what a broker needs at once. That leaves out the deferred rows, if their totals are known. */
  wake(): void {
    const { dropAll, memory, receivers, stored } = this.#deps;
    const [anyReceiver] = receivers();
    if (!anyReceiver) {
      dropAll();
      return;
    }
    const totals = stored.hasDeferred ? this.#saved : undefined;
    if (totals) {
      this.isAllLoaded = false;
      this.unloaded = totals;
      memory.addSubscriptionBytes(totals.bytes);
    }
    this.#load(totals ? stored.notDeferred() : stored.all(), stored.machineStates());
    this.#endDeparted();
  }

  /** Ends what is stored for a receiver that this instance has never seen open. */
  endReceiver(id: string): void {
    if (this.isAllLoaded || this.#receivers.has(id)) return;
    this.#standInFor(id);
    this.#endDeparted();
  }

  loadCell(key: number): void {
    if (this.isAllLoaded || key <= this.#loadedThrough || this.#cells.has(key)) return;
    this.#cells.add(key);
    this.#load(this.#deps.stored.inCell(key));
    this.#readAhead();
  }

  loadReceiver(receiver: Receiver): void {
    if (this.isAllLoaded || this.#receivers.has(receiver.id)) return;
    // A receiver that has just closed is no longer found by its id.
    for (const row of this.#deps.stored.ofReceiver(receiver.id)) this.#restore(row, receiver);
    this.#receivers.add(receiver.id);
    this.#readAhead();
  }

  /** Loads all that counts against the same allowance as the receiver's subscriptions. */
  loadAccountOf(receiver: Receiver): void {
    const { account } = receiver;
    this.loadReceiver(receiver);
    if (this.isAllLoaded || account === undefined || this.#accounts.has(account)) return;
    this.#accounts.add(account);
    for (const other of this.#deps.receivers())
      if (other.account === account) this.loadReceiver(other);
  }

  loadAll(): void {
    if (!this.isAllLoaded) this.#loadThrough(-1, this.#deps.stored.all());
  }

  /** The storage is about to be deleted, so nothing more is read. */
  stop(): void {
    this.isAllLoaded = true;
    this.#departed.clear();
  }

  /** Writes the totals if they have changed. The caller keeps the broker awake until it has. */
  saveTotals(totals: Totals): void {
    if (isSameJson(totals, this.#saved ?? NONE)) return;
    this.#deps.db.write(TOTALS_KEY, totals);
    this.#saved = totals;
  }

  #readAhead(): void {
    if (this.isAllLoaded || this.#cells.size + this.#receivers.size <= READS_BEFORE_READING_AHEAD)
      return;
    const { through, rows } = this.#deps.stored.deferredAfter(this.#loadedThrough, ROWS_AHEAD);
    this.#loadThrough(through, rows);
  }

  #loadThrough(key: number, rows: Iterable<StoredSubscription>): void {
    this.#loadedThrough = key;
    // This comes first, so that nothing starts another read from inside this one.
    if (key === -1) this.isAllLoaded = true;
    this.#load(rows);
    if (!this.isAllLoaded) return;
    this.#deps.memory.addSubscriptionBytes(-this.unloaded.bytes);
    this.unloaded = NONE;
    for (const set of [this.#cells, this.#receivers, this.#accounts]) set.clear();
  }

  #load(rows: Iterable<StoredSubscription>, machineStates?: ReadonlyMap<string, string>): void {
    for (const row of rows) {
      const { receiverId, id } = row;
      if (this.#receivers.has(receiverId)) continue;
      const receiver = this.#deps.receiverOf(receiverId) ?? this.#standInFor(receiverId);
      const state = machineStates?.size
        ? machineStates.get(receiverId + JSON.stringify(id))
        : undefined;
      this.#restore(row, receiver, state);
    }
    // A load may be part of matching an event, which must not have filters taken from under it.
    if (this.#departed.size > 0) void Promise.resolve().then(() => this.#endDeparted());
  }

  #standInFor(id: string): Receiver {
    const receiver = this.#departed.get(id) ?? departedReceiver(id);
    this.#departed.set(id, receiver);
    return receiver;
  }

  #endDeparted(): void {
    for (const [id, receiver] of this.#departed) {
      this.#deps.endAll(receiver);
      this.#departed.delete(id);
    }
  }

  #restore(row: StoredSubscription, receiver: Receiver, machineState?: string): void {
    const { memory, restore } = this.#deps;
    const before = memory.subscriptionBytes;
    if (!restore(row, receiver, machineState) || this.unloaded === NONE) return;
    const { count, bytes, hasAccounts } = this.unloaded;
    const counted = Math.min(bytes, memory.subscriptionBytes - before);
    memory.addSubscriptionBytes(-counted);
    this.unloaded = { count: Math.max(0, count - 1), bytes: bytes - counted, hasAccounts };
  }
}
