/**
 * The calls that a Broker takes, beside the `fetch` of handshake.ts. They change only in the ways that
 * the Stream's do.
 */

import type { Revocation } from "../../shared/access/revocation.ts";
import type { StoredBatch } from "../../shared/history/page.ts";
import type { Load } from "../../shared/overlay/load.ts";
import type { Overlay } from "../../shared/overlay/overlay.ts";
import type { Batch, Delivery } from "../../shared/routing/batch.ts";
import type { Table, TableStamp } from "../../shared/routing/table.ts";
import type { BrokerReport } from "./reports.ts";

export interface BrokerRpc {
  /** A Worker hands over a batch. A direct stream's has no seqs. */
  deliver(batch: Delivery | Batch): Promise<void>;
  report(): BrokerReport;
  /** If the overlay lacks this broker, resolves once its sockets are closed and its storage is gone. */
  notify(overlay: Overlay): Promise<void>;
  /** Closes the sockets of these tokens. The overlay has the broker refuse new ones. The sweep calls it too. */
  revoke(overlay: Overlay, revocations: readonly Revocation[]): Promise<void>;

  // Calls from the Stream's sweep. They must call nothing, or calls could go in circles.

  visit(visit: Visit): Promise<VisitReply>;
  /** Takes a page that the broker has missed, and returns its cursor. */
  absorb(page: MissedPage, checkpoint?: Watermark): number;
}

/** `prev` is the last seq routed to a broker. Once it has applied that, it has all up to `head`. */
export interface Watermark {
  readonly head: number;
  readonly prev: number;
}

/** All that was routed to one broker with `after < seq <= through`. */
export interface MissedPage {
  readonly after: number;
  readonly through: number;
  readonly batches: readonly Omit<StoredBatch, "expiresAt">[];
}

/** A broker that is not in the overlay leaves. */
export interface Visit {
  readonly overlay: Overlay;
  readonly table: TableStamp;
  /** The broker should hand some of its sockets over to others. */
  readonly shed: boolean;
  /** The broker should send a checkpoint to the sockets that take them. */
  readonly checkpoint?: Watermark;
}

export interface VisitReply {
  readonly cursor: number;
  readonly load: Load;
  /** A broker of the first release sends its table here if the copy differs. A later one registers. */
  readonly table?: Table;
}
