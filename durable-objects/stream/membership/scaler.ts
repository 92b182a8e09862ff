import { type Load, levelOf, NO_LOAD } from "../../../shared/overlay/load.ts";
import { activeBrokers, exists, type Overlay } from "../../../shared/overlay/overlay.ts";
import { overloaded, rescale } from "../../../shared/overlay/scaling.ts";
import { parseDuration } from "../../../shared/protocol/duration.ts";
import type { Database } from "../../storage/database.ts";
import type { Membership } from "./membership.ts";

const OVERSIZED_SINCE_KEY = "roomy-since";
/** Deliveries below this share of the budget keep no broker in the overlay. */
const NOTABLE_DELIVERIES = 0.05;

/**
 * Keeps the brokers' loads, and fits the overlay to them. It adds brokers at once, and drains them
 * after a cooldown.
 */
export class Scaler {
  readonly #db: Database;
  readonly #membership: Membership;
  readonly #loads = new Map<string, Load>();
  /** Since when the overlay has been larger than it need be. */
  #oversizedSince: number | undefined;

  readonly loadOf = (broker: string): Load => this.#loads.get(broker) ?? NO_LOAD;

  constructor(db: Database, membership: Membership) {
    this.#db = db;
    this.#membership = membership;
    this.#oversizedSince = db.read(OVERSIZED_SINCE_KEY);
    const rows = db.query<{ broker: string; json: string }>("SELECT * FROM loads");
    for (const { broker, json } of rows) this.#loads.set(broker, JSON.parse(json));
  }

  get shrinksAt(): number | undefined {
    const { cooldown } = this.#membership.overlay.settings.scaling;
    return this.#oversizedSince === undefined
      ? undefined
      : this.#oversizedSince + parseDuration(cooldown);
  }

  get overloaded(): string[] {
    return overloaded(this.#membership.overlay, this.loadOf);
  }

  /**
   * The brokers whose load must be polled, since a broker does not report that its deliveries or
   * its refusals have stopped.
   */
  get busy(): string[] {
    const { overlay, brokers } = this.#membership;
    const notable = NOTABLE_DELIVERIES * overlay.settings.scaling.deliveries;
    return brokers.filter((id) => {
      const { deliveries, isRefusing } = this.loadOf(id);
      return deliveries >= notable || isRefusing;
    });
  }

  get wantingCheckpoints(): string[] {
    return this.#membership.brokers.filter((id) => this.loadOf(id).wantsCheckpoints);
  }

  hasStarted(broker: string): boolean {
    return this.#loads.has(broker);
  }

  /**
   * Notes that a broker has started. That is not stored, since its first load follows within a
   * second.
   */
  noteStart(broker: string): void {
    this.#loads.set(broker, this.loadOf(broker));
  }

  /** Returns whether the load has changed enough to matter. */
  note(broker: string, load: Load): boolean {
    const { settings } = this.#membership.overlay;
    const known = this.loadOf(broker);
    const matters =
      levelOf(load, settings) !== levelOf(known, settings) ||
      load.wantsCheckpoints !== known.wantsCheckpoints ||
      Object.keys(load.regions).length !== Object.keys(known.regions).length;
    if (matters) this.#db.upsert("loads", [broker, JSON.stringify(load)]);
    this.#loads.set(broker, load);
    return matters;
  }

  forget(broker: string): void {
    this.#db.execute("DELETE FROM loads WHERE broker = ?", broker);
    this.#db.afterCommit(() => this.#loads.delete(broker));
  }

  adjust(): void {
    const { overlay } = this.#membership;
    const isDue = Date.now() >= (this.shrinksAt ?? Number.POSITIVE_INFINITY);
    if (exists(overlay)) this.fit(overlay, isDue);
  }

  clear(): void {
    this.#setOversized(false);
  }

  /** Makes the next epoch from an overlay, with as many brokers as its settings and the loads ask for. */
  fit(overlay: Overlay, mayShrink: boolean): void {
    const fitted = rescale(overlay, this.loadOf, mayShrink);
    const smallest = new Set(activeBrokers(rescale(fitted, this.loadOf, true)).map(({ id }) => id));
    this.#db.transaction(() => {
      this.#membership.change(fitted);
      this.#setOversized(activeBrokers(fitted).some(({ id }) => !smallest.has(id)));
    });
  }

  #setOversized(isOversized: boolean): void {
    if (isOversized === (this.#oversizedSince !== undefined)) return;
    const since = isOversized ? Date.now() : undefined;
    if (isOversized) this.#db.write(OVERSIZED_SINCE_KEY, since);
    else this.#db.delete(OVERSIZED_SINCE_KEY);
    this.#db.afterCommit(() => {
      this.#oversizedSince = since;
    });
  }
}
