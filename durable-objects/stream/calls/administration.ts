import type { Revocation } from "../../../shared/access/revocation.ts";
import { sleep } from "../../../shared/concurrency.ts";
import type { FailureLog } from "../../../shared/log.ts";
import {
  type Overlay,
  tombstoneOf,
  withoutBrokers,
  withReplacement,
} from "../../../shared/overlay/overlay.ts";
import type { Settings, SettingsChange } from "../../../shared/protocol/settings.ts";
import { LEASE_MS } from "../../../shared/routing/table.ts";
import type { RevocationStored } from "../../rpc/stream-rpc.ts";
import type { Database } from "../../storage/database.ts";
import type { Membership } from "../membership/membership.ts";
import type { OverlayPublisher } from "../membership/overlay-publisher.ts";
import type { Revocations } from "../membership/revocations.ts";
import type { Scaler } from "../membership/scaler.ts";
import type { RoutingTables } from "../routing/routing-tables.ts";
import type { Sweep } from "../upkeep/sweep.ts";
import type { Upkeep } from "../upkeep/upkeep.ts";

interface Dependencies {
  readonly db: Pick<Database, "transaction">;
  readonly membership: Membership;
  readonly publisher: Pick<OverlayPublisher, "publish">;
  readonly revocations: Pick<Revocations, "add">;
  readonly scaler: Pick<Scaler, "fit" | "loadOf">;
  readonly sweep: Pick<Sweep, "request" | "pending">;
  readonly tables: Pick<RoutingTables, "wantsNothing">;
  readonly upkeep: Pick<Upkeep, "continueSoon">;
  /** All that holds data which goes when the stream is deleted. */
  readonly stores: readonly { clear(): void }[];
  readonly logFailure: FailureLog;
}

/** An operator's changes to a stream that exists. */
export class Administration {
  readonly #deps: Dependencies;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** `settings` are those that result from the change. */
  async configure(settings: Settings, change: SettingsChange): Promise<void> {
    const { membership, scaler, sweep } = this.#deps;
    const { overlay } = membership;
    scaler.fit({ ...overlay, settings }, change.brokers !== undefined);
    // Loads are reported only as finely as the old budget needed, and tables have the old size.
    const concernsBrokers = change.scaling || change.tableChars;
    if (concernsBrokers) for (const { id } of overlay.brokers) sweep.request(id);
    await this.#announce();
    // A Worker checks events against the advertisements that came with its lease.
    if (change.advertisements && settings.delivery === "direct") await sleep(LEASE_MS);
  }

  async replace(broker: string): Promise<void> {
    const { membership } = this.#deps;
    membership.change(withReplacement(membership.overlay, broker));
    await this.#announce();
  }

  async revoke(given: Revocation): Promise<RevocationStored | undefined> {
    const { membership, revocations } = this.#deps;
    const revocation = revocations.add(given);
    if (!revocation) return undefined;
    const { overlay, brokers, departed } = membership;
    await this.#announce();
    // A Worker goes by the overlay that came with its lease.
    if (overlay.settings.delivery === "direct") await sleep(LEASE_MS);
    return { revocation, overlay, brokers: [...brokers, ...departed] };
  }

  /** Leaves only the revocations and the tombstone: the last seq and time, the epoch, and the count of brokers. */
  async erase(): Promise<{ overlay: Overlay; brokers: readonly string[] }> {
    const { db, membership, publisher, stores } = this.#deps;
    const isDirect = membership.overlay.settings.delivery === "direct";
    db.transaction(() => {
      for (const store of stores) store.clear();
      membership.change(tombstoneOf(membership.overlay));
    });
    const erased = { overlay: membership.overlay, brokers: membership.departed };
    await publisher.publish();
    // A Worker that still held a lease would acknowledge events that the next stream never stores.
    if (isDirect) await sleep(LEASE_MS);
    return erased;
  }

  /** Writes a change to KV, and has the brokers told. A draining broker that has nobody leaves at once. */
  async #announce(): Promise<void> {
    const { logFailure, membership, publisher, scaler, sweep, tables, upkeep } = this.#deps;
    const isUnused = (id: string): boolean => tables.wantsNothing(id) && !scaler.loadOf(id).sockets;
    try {
      membership.change(withoutBrokers(membership.overlay, membership.draining.filter(isUnused)));
    } catch (error) {
      // The operator's change is stored, and the sweep removes them instead.
      logFailure("Removing unused brokers", error);
    }
    if (sweep.pending.length > 0) upkeep.continueSoon();
    await publisher.publish();
  }
}
