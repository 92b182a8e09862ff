import { useInsertionEffect } from "react";
import type {
  AggregateOptions,
  AggregateResult,
  Delivery,
  PatternOptions,
  PatternResult,
  Selected,
  Status,
  Stream,
  StreamOptions,
  SubscribeOptions,
} from "../sdk/index.ts";
import { type Health, type Running, type Sink, Source, STATUS_AFTER } from "./source.ts";
import { type StreamName, useSource } from "./use-source.ts";

const DEFAULT_LIMIT = 1000;

interface OwnOptions<Item> extends StreamOptions {
  /** How many of the latest events to keep: 1,000 by default. */
  readonly limit?: number;
  /** Called for every event, even one that a flood pushes out before it is rendered. */
  readonly onEvent?: (item: Item) => void;
  readonly onStatus?: (status: Status) => void;
}

/** The options of `useEvents`: those of `subscribe`, and its own. */
export type EventsOptions<Item = Delivery<Record<string, unknown>>, Base = SubscribeOptions> = Omit<
  Base,
  "signal" | "onStatus"
> &
  OwnOptions<Item>;

/** What `useEvents` returns. */
export interface Events<Item> extends Health {
  /** The latest events, oldest first. */
  readonly events: readonly Item[];
}

/**
 * Subscribes to an aggregate. Its results are the `events`.
 *
 * @example
 * const aggregate = { window: { time: "1m" }, values: { mean: "AVG(price)" } };
 * const { events: means } = useEvents("quotes", { aggregate, limit: 60 });
 */
export function useEvents<Value extends string, Key extends string = never>(
  stream: StreamName,
  options: EventsOptions<AggregateResult<Value, Key>, AggregateOptions<Value, Key>>,
): Events<AggregateResult<Value, Key>>;
/** Subscribes to a pattern of events. Its results are the `events`. */
export function useEvents<T extends object = Record<string, unknown>, Name extends string = string>(
  stream: StreamName,
  options: EventsOptions<PatternResult<T, Name>, PatternOptions<Name>>,
): Events<PatternResult<T, Name>>;
/** Subscribes to the matching events, with only the selected fields of each. */
export function useEvents<T extends object = Record<string, unknown>>(
  stream: StreamName,
  options: EventsOptions<Delivery<Selected<T>>> & { readonly select: readonly string[] },
): Events<Delivery<Selected<T>>>;
/**
 * Subscribes while the component is mounted, and renders at most once a frame. A new `filter` or new
 * `params` update the subscription, and keep the events so far. Any other change starts it afresh.
 *
 * @example
 * const { events, status } = useEvents<Quote>("quotes", { filter: filter`price < ${limit}`, since: "5m" });
 * return events.map(({ seq, event }) => <li key={seq}>{event.price}</li>);
 */
export function useEvents<T extends object = Record<string, unknown>>(
  stream: StreamName,
  options?: EventsOptions<Delivery<T>>,
): Events<Delivery<T>>;
export function useEvents(stream: StreamName, options: OwnOptions<never> = {}): Events<unknown> {
  if (typeof options !== "object")
    throw new TypeError("useEvents takes an object of options, such as { filter }");
  const { limit = DEFAULT_LIMIT, onEvent, onStatus, ...request } = options;
  if (!(limit >= 0)) throw new RangeError("limit must be a number from 0");
  const [snapshot, source] = useSource<Events<unknown>, EventList>(EventList, stream, request);
  useInsertionEffect(() => source.configure({ limit, onEvent, onStatus } as Handling));
  return snapshot;
}

type Handling = OwnOptions<unknown> & { readonly limit: number };

class EventList extends Source<Events<unknown>> {
  static readonly hook = "useEvents";
  #handling: Handling = { limit: DEFAULT_LIMIT };
  #shown: readonly unknown[] = [];
  #arrived: unknown[] = [];

  configure(handling: Handling): void {
    this.#handling = handling;
    if (this.#shown.length > handling.limit) this.store.invalidate();
  }

  /** The list stays the same object until it changes, so that `memo` and effects can go by it. */
  protected snapshot(health: Health): Events<unknown> {
    if (this.#arrived.length > 0 || this.#shown.length > this.#handling.limit) {
      this.#shown = this.#latest([...this.#shown, ...this.#arrived.splice(0)]);
    }
    return { ...health, events: this.#shown };
  }

  protected open(stream: Stream<object>, options: SubscribeOptions, sink: Sink): Running {
    if (this.#shown.length > 0) this.#shown = [];
    this.#arrived = [];
    const subscription = stream.subscribe({
      ...options,
      onStatus: (report) => {
        const status = STATUS_AFTER[report.type];
        if (status) sink.setStatus(status);
        this.#handling.onStatus?.(report);
      },
    });
    const read = async (): Promise<void> => {
      for await (const item of subscription) if (sink.isCurrent) this.#add(item);
    };
    read().catch(sink.fail);
    return subscription;
  }

  #add(item: unknown): void {
    const { limit, onEvent } = this.#handling;
    onEvent?.(item);
    if (limit === 0) return;
    // A hidden tab has no frames, so what waits for one must be bounded too.
    if (this.#arrived.push(item) > 2 * limit) this.#arrived = this.#latest(this.#arrived);
    this.store.invalidate();
  }

  #latest(items: unknown[]): unknown[] {
    return items.slice(Math.max(0, items.length - this.#handling.limit));
  }
}
