import { exists } from "../../../shared/overlay/overlay.ts";
import { WriteRefused } from "../../../shared/write-refused.ts";
import type { Database } from "../../storage/database.ts";
import type { Log } from "../log/log.ts";
import type { Receipts } from "../log/receipts.ts";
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
  readonly receipts: Pick<Receipts, "unpacked">;
  readonly segments: Pick<Segments, "trim">;
}

/**
 * Trims the log, but never an event that a broker still needs. The ledger and the newest receipts are
 * saved in the same transaction, since a restart rebuilds them from the rows that follow their last save.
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
    for (const share of SHARES_TO_TRIM.slice(attempt)) {
      try {
        return this.#trimShare(share);
      } catch (error) {
        // The receipts to save can need more room than a small share frees.
        if (!(error instanceof WriteRefused && error.isFull)) throw error;
      }
    }
    return false;
  }

  #trimShare(share: number): boolean {
    const { db, ledger, log } = this.#deps;
    return db.transaction(() => {
      if (!trimShare(log, share, ledger.settled)) return false;
      this.#afterTrimming();
      return true;
    });
  }

  #afterTrimming(): void {
    const { ledger, membership, receipts, segments } = this.#deps;
    segments.trim();
    if (exists(membership.overlay)) ledger.save(membership.brokers, receipts.unpacked);
  }
}
