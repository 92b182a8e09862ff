/** What a broker and its Stream tell each other. */
import type { Load } from "../overlay/load.ts";
import type { Overlay } from "../overlay/overlay.ts";
import type { NumberedBatch } from "./calls.ts";
import type { Stamp, Table } from "./table.ts";

/** A broker's call. */
export interface CheckIn {
  readonly broker: string;
  readonly load: Load;
  /** Unless the Stream is known to have it. */
  readonly table?: Table;
}

/** Where the stream stood when a broker checked in. */
export interface Standing {
  readonly overlay: Overlay;
  readonly head: number;
  readonly oldest: number;
  /** No event after the head has a time before this. */
  readonly time: number;
  /** The last seq routed to the broker. Once it has applied that, it has all up to `head`. */
  readonly prev: number;
  /** Of the Stream's copy of the broker's table. */
  readonly table: Stamp;
  /** How much longer Workers may route by an older copy unchecked. Only a direct stream has leases. */
  readonly leaseMs: number;
}

/** All that was routed to one broker with `after < seq <= through`. */
export interface MissedPage {
  readonly after: number;
  readonly through: number;
  readonly batches: readonly NumberedBatch[];
}

/** A broker that has applied `prev` has had every event up to `head`. */
export type Position = Pick<Standing, "head" | "prev">;

/** The call from the Stream's alarm. A broker that is not in the overlay leaves. */
export interface Visit {
  readonly overlay: Overlay;
  readonly table: Stamp;
  /** The broker should hand some of its sockets over to others. */
  readonly shed: boolean;
  /** The broker should send a checkpoint to the sockets that take them. */
  readonly checkpoint?: Position;
}

export interface Visited {
  readonly cursor: number;
  readonly load: Load;
  /** If the Stream's copy differs. */
  readonly table?: Table;
}
