import { exists } from "../../../shared/overlay/overlay.ts";
import type { Database } from "../../storage/database.ts";
import type { Log } from "../log/log.ts";
import { trim, trimShare } from "../log/retention.ts";
import type { Segments } from "../log/segments.ts";
import type { Membership } from "../membership/membership.ts";
import type { Ledger } from "../routing/ledger.ts";

/** How much of the log a write to a full database trims, at each attempt. */
const SHARES_TO_TRIM = [1 / 16, 1 / 8, 1 / 4, 1 / 2, 1];

interface Dependencies {
  readonly db: Pick<Database, "transaction">;
  readonly ledger: Pick<Ledger, "settled" | "save">;
  readonly log: Log;
  readonly membership: Pick<Membership, "overlay" | "brokers">;
  readonly segments: Pick<Segments, "trim">;
}

/**
 * Trims the log, but never an event that a broker still needs. The ledger is saved in the same
 * transaction, since a restart rebuilds it from the rows that follow its last save.
 */
export class Trimmer {
  readonly #deps: Dependencies;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  trimToRetention(): void {
    const { db, ledger, log, membership } = this.#deps;
    db.transaction(() => {
      trim(log, membership.overlay.settings.retention, ledger.settled);
      this.#afterTrimming();
    });
  }

  /** Trims ahead of retention, for a write that has found the database full. */
  makeRoom(attempt: number): boolean {
    const { db, ledger, log } = this.#deps;
    const share = SHARES_TO_TRIM[attempt];
    return db.transaction(() => {
      if (!share || !trimShare(log, share, ledger.settled)) return false;
      this.#afterTrimming();
      return true;
    });
  }

  #afterTrimming(): void {
    const { ledger, membership, segments } = this.#deps;
    segments.trim();
    if (exists(membership.overlay)) ledger.save(membership.brokers);
  }
}
