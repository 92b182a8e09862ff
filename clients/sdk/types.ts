import type { SluiceError } from "./errors.ts";
import type { FilterTemplate } from "./filter.ts";

export interface SluiceOptions {
  /** Where Sluice is served, with the path that it is mounted at, if any. */
  readonly url: string | URL;
  /** A token, or on a server the admin key. A function is asked for every attempt, after a 401, and before expiry. */
  readonly token?: string | (() => string | Promise<string>);
  /** How long a publish or a page of history is tried for: 60,000, and at most 600,000. */
  readonly timeoutMs?: number;
  /** How often a socket is checked for silence: 20,000. */
  readonly heartbeatMs?: number;
  /** Stands in for `JSON.parse` on frames and pages. It may change events, but not what is around them. */
  readonly parse?: (text: string) => unknown;
  /** Stands in for `fetch`. In a Worker it opens the sockets too, so it can be a service binding's. */
  readonly fetch?: (url: string, init: RequestInit) => Promise<Response>;
}

export type Scalar = string | number | boolean;
export type Params = Readonly<Record<string, Scalar | readonly Scalar[]>>;

/** Text in the filter language, a `filter` template, or an EventBridge pattern. */
export type Filter = string | FilterTemplate | Readonly<Record<string, unknown>>;

/** Such as "500ms", "90s", "5m", "24h" or "7d". */
export type Duration = string;

/** A date, epoch ms, ISO 8601, or a signed duration from now. `since` may leave out the minus. */
export type PointInTime = Date | number | string;

export interface PublishOptions {
  /** After this long, the events leave history and replay. */
  readonly ttl?: Duration;
  /** For repeats of your own, as after a crash. The library's retries are safe without it. */
  readonly idempotencyKey?: string;
}

export interface Receipt {
  readonly count: number;
  /** The seqs of the call's first and last event. A direct stream has none. */
  readonly first?: number;
  readonly last?: number;
  /** Whether the `idempotencyKey` that was given had stored them before. */
  readonly duplicate?: boolean;
}

export interface Selection {
  readonly filter?: Filter;
  readonly params?: Params;
  /** Starts after this seq. */
  readonly after?: number;
  /** That of the loop which gave `after` or `resume`. If the stream has another, this loop throws. */
  readonly incarnation?: string;
  readonly since?: PointInTime;
  readonly until?: PointInTime;
  /** Aborting makes the loop throw the signal's reason. */
  readonly signal?: AbortSignal;
}

/** These seqs are no longer retained, so matches may have been missed. */
export interface Gap {
  readonly from: number;
  readonly to: number;
}

export interface HistoryOptions extends Selection {
  /** The most events in all. */
  readonly limit?: number;
  readonly onGap?: (gap: Gap) => void;
}

export interface SubscribeOptions extends Selection {
  /** Ends the subscription this long after the call. */
  readonly ttl?: Duration;
  /** Paths. Events have only these. */
  readonly select?: readonly string[];
  /** Roughly how much may wait for the loop: 4 MiB. Past that, the rest waits in the stream's log. */
  readonly bufferBytes?: number;
  /** If it throws, the subscription ends with that error. */
  readonly onStatus?: (status: Status) => void;
}

export interface Aggregate<Value extends string = string, Key extends string = string> {
  readonly window: Readonly<
    { count: number; slide?: number } | { time: Duration; slide?: Duration }
  >;
  readonly groupBy?: readonly Key[];
  /** Such as `{ mean: "AVG(level)" }`. */
  readonly values: Readonly<Record<Value, string>>;
  readonly having?: Filter;
}

export interface Step<Name extends string = string> {
  readonly as: Name;
  readonly filter?: Filter;
}

export type Pattern<Name extends string = string> = Readonly<
  | { within: Duration; sequence: readonly Step<Name>[]; all?: never }
  | { within: Duration; all: readonly Step<Name>[]; sequence?: never }
>;

export interface AggregateOptions<Value extends string = string, Key extends string = string>
  extends Omit<SubscribeOptions, "select"> {
  readonly aggregate: Aggregate<Value, Key>;
  /** A result's, to go on with the next one. */
  readonly resume?: string;
}

export interface PatternOptions<Name extends string = string> extends SubscribeOptions {
  readonly pattern: Pattern<Name>;
  /** A result's, to go on with the next one. */
  readonly resume?: string;
}

export interface LoggedEvent<T> {
  readonly seq: number;
  /** Epoch ms. */
  readonly time: number;
  readonly event: T;
}

export interface History<T> extends AsyncGenerator<LoggedEvent<T>, undefined> {
  /** Store it with a `seq`. It is known once the first page has come. */
  readonly incarnation?: string;
}

export interface Delivery<T> {
  /** A direct stream has none. */
  readonly seq?: number;
  /** Epoch ms. */
  readonly time: number;
  readonly event: T;
  /** An older event that an update with `replay` asked for. Do not resume from its seq. */
  readonly replayed?: true;
}

/** What `select` leaves of an event. */
export type Selected<T> = T extends readonly (infer Element)[]
  ? (Selected<Element> | null)[]
  : T extends object
    ? { [Key in keyof T]?: Selected<T[Key]> }
    : T;

export interface Result {
  readonly seq: number;
  readonly time: number;
  readonly resume: string;
}

export type AggregateResult<Value extends string = string, Key extends string = never> = Result & {
  /** Null where a window had nothing to compute it from. */
  readonly values: Readonly<Record<Value, number | null>>;
  /** Of a time window, in epoch ms. */
  readonly window?: Readonly<{ start: number; end: number }>;
} & ([Key] extends [never] ? unknown : { readonly group: Readonly<Record<Key, Scalar | null>> });

export interface PatternResult<T, Name extends string = string> extends Result {
  readonly events: Readonly<Record<Name, LoggedEvent<T>>>;
}

export interface Subscribed {
  /** The subscription gets what matches after this seq. */
  readonly cursor: number;
  /** Likely mistakes in the filter. */
  readonly warnings: readonly Readonly<{ code: string; message: string }>[];
}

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

export interface Subscription<Item> extends AsyncIterableIterator<Item, undefined> {
  /** Resolves once the service has it. What is published from then on will arrive. */
  readonly ready: Promise<Subscribed>;
  /** Store it with a `seq` or a `resume`. It is known once `ready` has resolved. */
  readonly incarnation?: string;
  /** Ends the loop, as leaving it does. What it has not taken yet is dropped. */
  close(): void;
}

export interface Update {
  readonly filter?: Filter;
  /** Merged into the current ones. */
  readonly params?: Params;
  /** Also sends the retained events that only the new version matches. */
  readonly replay?: boolean;
}

export interface EventSubscription<T> extends Subscription<Delivery<T>> {
  /**
   * The new version judges the events after the `cursor` that this resolves to. If it rejects, the
   * old one stands. Calls that come while one is under way are merged, and share an outcome.
   */
  update(update: Update): Promise<{ readonly cursor: number }>;
}
