/** The requests and pages by which brokers and Workers read the log. */

export interface HistoryRequest {
  /** The seq to read after. By default the page starts at the oldest event. */
  readonly after?: number;
  /** Canonical filters. Segments that can match none of them are left out. */
  readonly filters?: readonly string[];
  /** The page ends with the row that reaches this size. */
  readonly chars: number;
}

export interface StoredBatch {
  readonly first: number;
  readonly time: number;
  /** When the batch's events leave history, if they were published with a `ttl`. */
  readonly expiresAt: number | null;
  readonly events: string;
}

/** The log's events with `after < seq <= through`. The first batch may begin before that. */
export interface HistoryPage {
  readonly after: number;
  readonly through: number;
  readonly batches: readonly StoredBatch[];
  /** Whether no segment was skipped because of `filters`, so that the page serves any filter. */
  readonly isWhole: boolean;
  /** No event after `through` has a time before this. */
  readonly time: number;
  /** The first seq that is retained, and the last that there is. */
  readonly oldest: number;
  readonly head: number;
  /** The stream's incarnation, which is absent if the stream was never used. */
  readonly incarnation?: string;
}

/** Asks for the newest events with `after < seq < before` and `since <= time < until`. */
export interface ReverseRequest extends HistoryRequest {
  readonly before?: number;
  readonly since?: number;
  readonly until?: number;
}

/** The log's events with `from <= seq < before`. The batches come newest first, and may reach past both. */
export interface ReversePage
  extends Pick<HistoryPage, "batches" | "oldest" | "head" | "incarnation"> {
  readonly from: number;
  readonly before: number;
  /** The lowest seq that the request asks for, whether or not it is retained. */
  readonly lowest: number;
}

export function hasExpired({ expiresAt }: StoredBatch, now: number): boolean {
  return expiresAt !== null && expiresAt <= now;
}
