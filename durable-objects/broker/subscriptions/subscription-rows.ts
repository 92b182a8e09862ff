import type { FailureLog } from "../../../shared/log.ts";
import { endOf } from "../../../shared/protocol/subscription-options.ts";
import type { Database } from "../../storage/database.ts";
import type { WriteQueue } from "../../storage/write-queue.ts";
import type { Source } from "./source.ts";
import { cursorOf, type Subscription } from "./subscription.ts";

/** A row may have 2 MB. */
const PART_BYTES = 1024 * 1024;
const QUIET_MS = 1000;
/** Sources that would wait past this much are written at once. */
const UNSAVED_CHARS = 2 * 1024 * 1024;
/** The column `socket` has a receiver's id, and `terms` a subscription's options. */
const ONE = "WHERE socket = ? AND id = ?";

/**
 * Subscriptions in storage. They are needed only after hibernation, since any other loss of memory
 * also closes the sockets. So changes are written once they have stopped, and until then a timer
 * keeps the broker awake.
 */
export class SubscriptionRows {
  readonly #db: Database;
  readonly #writes: WriteQueue;
  readonly #logFailure: FailureLog;
  readonly #changed = new Set<Subscription>();
  /** The sources that are newer than those in the rows. */
  readonly #sources = new Map<Subscription, string>();
  #sourceChars = 0;
  /** The subscriptions that went live further on than their rows say. */
  readonly #moved = new Set<Subscription>();
  #timer: number | undefined;
  #isQuiet = true;

  constructor(db: Database, writes: WriteQueue, logFailure: FailureLog) {
    this.#db = db;
    this.#writes = writes;
    this.#logFailure = logFailure;
  }

  sourceOf(subscription: Subscription): Source {
    const unsaved = this.#sources.get(subscription);
    return unsaved
      ? JSON.parse(unsaved)
      : this.storedSource(subscription.receiver.id, subscription.id);
  }

  storedSource(receiverId: string, id: string): Source {
    const query = `SELECT source FROM subscriptions ${ONE}`;
    return JSON.parse(
      this.#db.query<{ source: string }>(query, receiverId, JSON.stringify(id)).one().source,
    );
  }

  /** @throws {WriteRefused} */
  insert(subscription: Subscription, cursor: number, source: string): void {
    // An earlier subscription of this id may still have to be deleted.
    this.#writes.flush();
    this.#writeRow(subscription, cursor, source);
    if (subscription.machine) this.noteChanged(subscription);
  }

  replaceSource(subscription: Subscription, source: string): void {
    this.#dropSource(subscription);
    this.#sources.set(subscription, source);
    this.#sourceChars += source.length;
    this.noteChanged(subscription);
    if (this.#sourceChars > UNSAVED_CHARS) this.#writes.add(this.#saveSources);
  }

  /** The subscription's source or its machine's state is newer than its rows. */
  noteChanged(subscription: Subscription): void {
    this.#changed.add(subscription);
    this.#isQuiet = false;
    this.#timer ??= this.#awaitQuiet();
  }

  /** For a subscription whose filter has moved to cells. A row that is out of date is left to its next write. */
  relocate(subscription: Subscription): void {
    if (this.#sources.has(subscription)) return;
    const update = `UPDATE subscriptions SET route = ?, cells = ? ${ONE}`;
    const values = [...locationOf(subscription), subscription.receiver.id, subscription.idJson];
    this.#writes.add(() => this.#db.execute(update, ...values));
  }

  noteMoved(subscription: Subscription): void {
    this.#moved.add(subscription);
  }

  /** Most subscriptions need no write, since the broker's own cursor has passed them by now. */
  saveCursorsBeyond(brokerCursor: number): void {
    const update = `UPDATE subscriptions SET cursor = ? ${ONE}`;
    for (const subscription of this.#moved) {
      const { receiver, idJson } = subscription;
      const cursor = cursorOf(subscription);
      if (cursor > brokerCursor) this.#db.execute(update, cursor, receiver.id, idJson);
    }
    this.#moved.clear();
  }

  /** Drops the writes that were due for the subscription. */
  forget(subscription: Subscription): void {
    this.#dropSource(subscription);
    this.#changed.delete(subscription);
    this.#moved.delete(subscription);
  }

  delete({ receiver, idJson, machine }: Subscription): void {
    this.#writes.add(() => {
      this.#db.execute(`DELETE FROM subscriptions ${ONE}`, receiver.id, idJson);
      if (machine) this.#db.execute(`DELETE FROM machines ${ONE}`, receiver.id, idJson);
    });
  }

  /** For a receiver that has closed. If this is refused, the broker's next wake deletes them. */
  deleteAllOf(receiverId: string): void {
    try {
      this.#db.execute("DELETE FROM machines WHERE socket = ?", receiverId);
      this.#db.execute("DELETE FROM subscriptions WHERE socket = ?", receiverId);
    } catch (error) {
      this.#logFailure("Deleting a closed socket's subscriptions", error);
    }
  }

  /** For a broker that wakes with no receiver. If this is refused, a later wake finds the rows. */
  deleteAll(): void {
    if (this.#db.query("SELECT 1 FROM subscriptions LIMIT 1").toArray().length === 0) return;
    try {
      this.#db.execute("DELETE FROM machines");
      this.#db.execute("DELETE FROM subscriptions");
    } catch (error) {
      this.#logFailure("Deleting closed sockets' subscriptions", error);
    }
  }

  #dropSource(subscription: Subscription): void {
    this.#sourceChars -= this.#sources.get(subscription)?.length ?? 0;
    this.#sources.delete(subscription);
  }

  #awaitQuiet(): number {
    this.#isQuiet = true;
    return setTimeout(() => {
      this.#timer = this.#isQuiet ? undefined : this.#awaitQuiet();
      if (this.#timer === undefined) this.#writes.add(this.#saveChanged);
    }, QUIET_MS);
  }

  readonly #saveSources = (): void => {
    for (const [subscription, source] of this.#sources) {
      this.#writeRow(subscription, cursorOf(subscription), source);
      this.#dropSource(subscription);
    }
  };

  readonly #saveChanged = (): void => {
    this.#saveSources();
    for (const subscription of this.#changed) {
      this.#writeMachine(subscription);
      this.#changed.delete(subscription);
    }
  };

  #writeRow(subscription: Subscription, cursor: number, source: string): void {
    const { receiver, idJson, entry, options, cost } = subscription;
    const [route, cells] = locationOf(subscription);
    this.#db.upsert("subscriptions", [
      ...[receiver.id, idJson, route, cursor],
      ...[JSON.stringify(entry.canonical), source, JSON.stringify(options) ?? null, cost, cells],
    ]);
  }

  #writeMachine({ receiver, idJson, machine }: Subscription): void {
    if (!machine) return;
    const state = new TextEncoder().encode(machine.save());
    this.#db.transaction(() => {
      let part = 0;
      for (; part * PART_BYTES < state.length; part++) {
        const bytes = state.slice(part * PART_BYTES, (part + 1) * PART_BYTES);
        this.#db.upsert("machines", [receiver.id, idJson, part, bytes.buffer]);
      }
      this.#db.execute(`DELETE FROM machines ${ONE} AND part >= ?`, receiver.id, idJson, part);
    });
  }
}

/**
 * The columns `route` and `cells`. A row is deferred if one cell leads to it, and the broker need not
 * watch it for a deadline.
 */
function locationOf({
  entry,
  options,
  machine,
}: Subscription): [route: number, cells: string | null] {
  const { cellKeys, originalKey } = entry;
  if (!cellKeys) return [originalKey, null];
  const isDeferred = cellKeys.length === 1 && !machine && !Number.isFinite(endOf(options));
  return isDeferred ? [cellKeys[0] as number, null] : [0, JSON.stringify(cellKeys)];
}
