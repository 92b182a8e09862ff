import { isSameJson } from "../../../shared/json.ts";
import { findBroker, type Overlay, UNUSED } from "../../../shared/overlay/overlay.ts";
import { DEFAULT_SETTINGS, type Settings } from "../../../shared/protocol/settings.ts";
import type { Database } from "../../storage/database.ts";

/** The stream's overlay, and the brokers that have left it but may not know so yet. */
export class Membership {
  readonly #db: Database;
  readonly #onChange: (left: readonly string[]) => void;
  #departed: readonly string[];
  #overlay: Overlay;

  /** `onChange` runs in the transaction that stores the new epoch. */
  constructor(db: Database, onChange: (left: readonly string[]) => void) {
    this.#db = db;
    this.#onChange = onChange;
    const stored = db.read<Overlay>("overlay") ?? UNUSED;
    // A setting that was added after the stream was stored gets its default.
    this.#overlay = { ...stored, settings: { ...DEFAULT_SETTINGS, ...stored.settings } };
    this.#departed = db.read<string[]>("departed") ?? [];
  }

  get overlay(): Overlay {
    return this.#overlay;
  }

  get brokers(): string[] {
    return this.#overlay.brokers.map(({ id }) => id);
  }

  get draining(): string[] {
    return this.#overlay.brokers.filter(({ state }) => state === "draining").map(({ id }) => id);
  }

  get departed(): readonly string[] {
    return this.#departed;
  }

  has(broker: string): boolean {
    return findBroker(this.#overlay, broker) !== undefined;
  }

  /** Makes a changed overlay the next epoch. */
  change(changed: Overlay): void {
    if (isSameJson(changed, this.#overlay)) return;
    const epoch = this.#overlay.epoch + 1;
    const next = { ...changed, epoch, advertisedAt: this.#advertisedAt(changed.settings, epoch) };
    const left = this.brokers.filter((id) => !findBroker(next, id));
    this.#db.transaction(() => {
      this.#db.write("overlay", next);
      this.#db.afterCommit(() => {
        this.#overlay = next;
      });
      this.#setDeparted([...this.#departed, ...left]);
      this.#onChange(left);
    });
  }

  /** Forgets departed brokers that have closed their sockets and deleted their storage. */
  forget(brokers: readonly string[]): void {
    this.#setDeparted(this.#departed.filter((id) => !brokers.includes(id)));
  }

  /** With no advertisements, there is nothing that a Worker could have failed to check. */
  #advertisedAt({ advertisements }: Settings, epoch: number): number | undefined {
    const { settings, advertisedAt } = this.#overlay;
    if (advertisements.length === 0) return undefined;
    return isSameJson(advertisements, settings.advertisements) ? advertisedAt : epoch;
  }

  #setDeparted(departed: readonly string[]): void {
    if (departed.length === this.#departed.length) return;
    if (departed.length > 0) this.#db.write("departed", departed);
    else this.#db.delete("departed");
    this.#db.afterCommit(() => {
      this.#departed = departed;
    });
  }
}
