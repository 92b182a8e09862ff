import type { SluiceError } from "./errors.ts";
import type { Filter, Params, Scalar } from "./filter.ts";

/** The options of `new Sluice`. */
export interface SluiceOptions {
  /** Where Sluice is served, with the path that it is mounted at. In a page, the path alone will do. */
  readonly url: string | URL;
  /**
   * A token, the admin key (on a server only), or a function that returns one. A function is called
   * for every attempt, once more after a 401, and before its token expires.
   */
  readonly token?: string | (() => string | Promise<string>);
  /** How long a publish or a page of history is retried. The default is 60,000, the maximum 600,000. */
  readonly timeoutMs?: number;
  /** How often a socket is pinged and checked for silence. The default is 20,000. */
  readonly heartbeatMs?: number;
  /** Replaces `JSON.parse` for frames and pages. It may change events, but not the fields around them. */
  readonly parse?: (text: string) => unknown;
  /** Replaces `fetch`. In a Worker it opens the sockets too, so it can be a service binding's. */
  readonly fetch?: (url: string, init: RequestInit) => Promise<Response>;
}

/** The options of `sluice.stream`. */
export interface StreamOptions {
  /**
   * Sockets with the same key go to the same broker while it has room. Use what their filters have in
   * common, such as a symbol, and each event is sent to fewer brokers. It has 1 to 256 characters, and
   * does not change which events arrive.
   */
  readonly affinity?: string;
}

/** A length of time, such as "500ms", "90s", "5m", "24h" or "7d". */
export type Duration = string;

/** A date, epoch ms, ISO 8601, or a signed duration from now. `since` may leave out the minus. */
export type PointInTime = Date | number | string;

/** The options of `publish`. */
export interface PublishOptions {
  /** After this long, the events leave history and replay. */
  readonly ttl?: Duration;
  /** Makes it safe to repeat the call, as after a crash. The library's own retries need none. */
  readonly idempotencyKey?: string;
}

/** What `publish` resolves to. */
export interface Receipt {
  /** The number of events in the call. */
  readonly count: number;
  /** The seq of the call's first event. A direct stream has no seqs. */
  readonly first?: number;
  /** The seq of the call's last event. */
  readonly last?: number;
  /** Whether an earlier call with the same `idempotencyKey` had already stored the events. */
  readonly duplicate?: boolean;
}

/** The options that `subscribe` and `history` share: which events, and from when to when. */
export interface Selection {
  /** Which events are wanted. Without a filter, all are. */
  readonly filter?: Filter;
  /** The values of the filter's `$name` parameters. */
  readonly params?: Params;
  /** Starts after this seq. */
  readonly after?: number;
  /**
   * The `incarnation` of the loop that gave `after` or `resume`. If the stream's differs, its seqs
   * have begun again, and the loop throws `invalid_cursor`.
   */
  readonly incarnation?: string;
  /** Starts at this time. */
  readonly since?: PointInTime;
  /** Ends before this time. */
  readonly until?: PointInTime;
  /** Aborting makes the loop throw the signal's reason. */
  readonly signal?: AbortSignal;
}

/** A range of seqs that are no longer retained, so matches may have been missed. */
export interface Gap {
  readonly from: number;
  readonly to: number;
}

/** The options of `history`. */
export interface HistoryOptions extends Selection {
  /** "desc" gives the newest first. */
  readonly order?: "asc" | "desc";
  /** Leaves out the events from this seq on. */
  readonly before?: number;
  /** The maximum number of events, over all pages. */
  readonly limit?: number;
  /** Called when part of the range that was asked for is no longer retained. */
  readonly onGap?: (gap: Gap) => void;
}

/** The options of `subscribe`. */
export interface SubscribeOptions extends Selection {
  /** Ends the subscription this long after the call. */
  readonly ttl?: Duration;
  /** The paths of the fields to receive. The rest of each event is left out. */
  readonly select?: readonly string[];
  /** Roughly how much JSON may wait for the loop, 4 MiB by default. The rest waits in the stream's log. */
  readonly bufferBytes?: number;
  /** Called at each change of status. If it throws, the subscription ends with that error. */
  readonly onStatus?: (status: Status) => void;
}

/** Values that the service computes over windows of the matching events. */
export interface Aggregate<Value extends string = string, Key extends string = string> {
  /** The size of a window, in events or in time. With `slide`, windows overlap. */
  readonly window: Readonly<
    { count: number; slide?: number } | { time: Duration; slide?: Duration }
  >;
  /** The paths to group by. Each group has windows of its own. */
  readonly groupBy?: readonly Key[];
  /** What to compute, by name, such as `{ mean: "AVG(level)" }`. */
  readonly values: Readonly<Record<Value, string>>;
  /** A filter on the computed values. Results that fail it are not sent. */
  readonly having?: Filter;
}

/** One event of a pattern of events. */
export interface Step<Name extends string = string> {
  /** The step's name, under which results and later steps' filters find its event. */
  readonly as: Name;
  readonly filter?: Filter;
}

/** A pattern of events that come `within` a duration: a `sequence` in order, or `all` in any order. */
export type Pattern<Name extends string = string> = Readonly<
  | { within: Duration; sequence: readonly Step<Name>[]; all?: never }
  | { within: Duration; all: readonly Step<Name>[]; sequence?: never }
>;

/** The options of `subscribe` for an aggregate. */
export interface AggregateOptions<Value extends string = string, Key extends string = string>
  extends Omit<SubscribeOptions, "select"> {
  readonly aggregate: Aggregate<Value, Key>;
  /** The `resume` of an earlier result. The subscription continues with the result after it. */
  readonly resume?: string;
}

/** The options of `subscribe` for a pattern of events. */
export interface PatternOptions<Name extends string = string> extends SubscribeOptions {
  readonly pattern: Pattern<Name>;
  /** The `resume` of an earlier result. The subscription continues with the result after it. */
  readonly resume?: string;
}

/** An event from a stream's log. */
export interface LoggedEvent<T> {
  /** The event's position in the stream, from 1. */
  readonly seq: number;
  /** When the event was stored, in epoch ms. */
  readonly time: number;
  readonly event: T;
}

/** What `history` returns: an async generator of events. */
export interface History<T> extends AsyncGenerator<LoggedEvent<T>, undefined> {
  /** The stream's incarnation, to store beside a `seq`. It is known once the first page has come. */
  readonly incarnation?: string;
  /**
   * How far the loop has come, which may be past its last event. To go on from there, pass it as `after`,
   * or as `before` if the order is "desc".
   */
  readonly cursor?: number;
  /** If the order is "desc", the stream's last seq when the loop began. To get what is newer, pass it as `after`. */
  readonly head?: number;
}

/** An event as a subscription yields it. */
export interface Delivery<T> {
  /** The event's position in the stream. A direct stream has no seqs. */
  readonly seq?: number;
  /** When the event was published, in epoch ms. */
  readonly time: number;
  readonly event: T;
  /** Marks an older event that an update with `replay` asked for. Do not resume from its seq. */
  readonly replayed?: true;
}

/** The type of an event after `select`, in which any field may be missing. */
export type Selected<T> = T extends readonly (infer Element)[]
  ? (Selected<Element> | null)[]
  : T extends object
    ? { [Key in keyof T]?: Selected<T[Key]> }
    : T;

/** The fields that an aggregate's and a pattern's results share. */
export interface Result {
  readonly seq: number;
  readonly time: number;
  /** Pass this as the `resume` option to continue after this result. */
  readonly resume: string;
}

/** The result of one window of one group. */
export type AggregateResult<Value extends string = string, Key extends string = never> = Result & {
  /** The computed values. One is null if the window had nothing to compute it from. */
  readonly values: Readonly<Record<Value, number | null>>;
  /** The bounds of a time window, in epoch ms. */
  readonly window?: Readonly<{ start: number; end: number }>;
} & ([Key] extends [never] ? unknown : { readonly group: Readonly<Record<Key, Scalar | null>> });

/** One match of a pattern of events, with each step's event under the step's name. */
export interface PatternResult<T, Name extends string = string> extends Result {
  readonly events: Readonly<Record<Name, LoggedEvent<T>>>;
}

/** What a subscription's `ready` resolves to. */
export interface Subscribed {
  /** The subscription gets what matches after this seq. */
  readonly cursor: number;
  /** Likely mistakes in the filter. */
  readonly warnings: readonly Readonly<{ code: string; message: string }>[];
}

/** What `onStatus` is told. docs/sdk.md says when each `type` comes. */
export type Status = Readonly<
  | ({ type: "subscribed" } & Subscribed)
  | { type: "live"; cursor: number }
  | { type: "reconnecting"; error: SluiceError; delayMs: number }
  | ({ type: "gap" } & Gap)
  | { type: "paused" }
  | { type: "dropped"; count: number }
  | { type: "replayed"; cursor: number }
  | { type: "ended"; reason: "until" | "ttl" }
>;

/** A running subscription. Read it with `for await`; leaving the loop closes it. */
export interface Subscription<Item> extends AsyncIterableIterator<Item, undefined> {
  /** Resolves once the service has accepted it. What is published from then on will arrive. */
  readonly ready: Promise<Subscribed>;
  /** The stream's incarnation, to store beside a `seq` or `resume`. It is known once `ready` resolves. */
  readonly incarnation?: string;
  /**
   * Ends the subscription and its loop. Items that the loop has not taken yet are dropped.
   *
   * @example
   * setTimeout(() => subscription.close(), 60_000);
   */
  close(): void;
}

/** A change to a running subscription's filter or params. */
export interface Update {
  /** The new filter. Without one, the current filter stays. */
  readonly filter?: Filter;
  /** New values, which are merged into the current params. */
  readonly params?: Params;
  /** Also sends the retained events that the new filter matches and the old one did not. */
  readonly replay?: boolean;
}

/** A subscription to events, whose filter can change while it runs. */
export interface EventSubscription<T> extends Subscription<Delivery<T>> {
  /**
   * Changes the filter or its params. The change applies to the events after the `cursor` that this
   * resolves to. If it rejects, the old filter stays. Calls made while one is in flight are merged,
   * and share an outcome.
   *
   * @example
   * const { cursor } = await subscription.update({ params: { limit: 18 } });
   */
  update(update: Update): Promise<{ readonly cursor: number }>;
}
