import { isSameJson } from "../../shared/json.ts";
import { memberOf, type Overlay, UNUSED } from "../../shared/overlay/overlay.ts";
import { DEFAULT_SETTINGS, type Settings } from "../../shared/protocol/settings.ts";
import type { Database } from "../storage/database.ts";

/** The stream's overlay, and the brokers that have left it but may not know so yet. */
export class Membership {
  readonly #db: Database;
  readonly #onChange: (left: readonly string[]) => void;
  readonly #departed: Set<string>;
  #overlay: Overlay;

  constructor(db: Database, onChange: (left: readonly string[]) => void) {
    this.#db = db;
    this.#onChange = onChange;
    const stored = db.read<Overlay>("overlay") ?? UNUSED;
    // A setting that is newer than the stream has its default.
    this.#overlay = { ...stored, settings: { ...DEFAULT_SETTINGS, ...stored.settings } };
    this.#departed = new Set(db.read<string[]>("departed"));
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

  get departed(): string[] {
    return [...this.#departed];
  }

  has(broker: string): boolean {
    return memberOf(this.#overlay, broker) !== undefined;
  }

  /** Makes a changed overlay the next epoch. */
  change(changed: Overlay): void {
    if (isSameJson(changed, this.#overlay)) return;
    const epoch = this.#overlay.epoch + 1;
    const next = { ...changed, epoch, advertisedAt: this.#advertisedAt(changed.settings, epoch) };
    const left = this.brokers.filter((id) => !memberOf(next, id));
    this.#db.write("overlay", next);
    this.#overlay = next;
    for (const id of left) this.#departed.add(id);
    if (left.length > 0) this.#saveDeparted();
    this.#onChange(left);
  }

  /** These have closed their sockets and deleted their storage. */
  forget(brokers: readonly string[]): void {
    if (brokers.filter((id) => this.#departed.delete(id)).length > 0) this.#saveDeparted();
  }

  /** With no advertisements, there is nothing that a Worker could have failed to check. */
  #advertisedAt({ advertisements }: Settings, epoch: number): number | undefined {
    const { settings, advertisedAt } = this.#overlay;
    if (advertisements.length === 0) return undefined;
    return isSameJson(advertisements, settings.advertisements) ? advertisedAt : epoch;
  }

  #saveDeparted(): void {
    if (this.#departed.size > 0) this.#db.write("departed", this.departed);
    else this.#db.delete("departed");
  }
}
