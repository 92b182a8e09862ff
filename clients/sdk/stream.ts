import { adminOf, type StreamAdmin } from "./admin.ts";
import { bindMethods } from "./bind.ts";
import { closedError } from "./errors.ts";
import { readHistory } from "./history.ts";
import { isBatch } from "./json/events.ts";
import { Publisher } from "./publisher.ts";
import type { Service } from "./service.ts";
import { ConnectionPool } from "./socket/connection-pool.ts";
import type { AnyOptions } from "./subscription/request.ts";
import { Subscriber } from "./subscription/subscriber.ts";
import type {
  AggregateOptions,
  AggregateResult,
  EventSubscription,
  History,
  HistoryOptions,
  PatternOptions,
  PatternResult,
  PublishOptions,
  Receipt,
  Selected,
  SubscribeOptions,
  Subscription,
  Update,
} from "./types.ts";

type Selecting = { readonly select: readonly string[] };

/** A stream whose events are of type `T`. The type parameter is not checked at run time. */
export interface Stream<T extends object = Record<string, unknown>> extends StreamAdmin {
  /** The name that was given to `sluice.stream`. */
  readonly name: string;

  /**
   * Publishes one event, or several in an array, a Set or an iterator, and resolves once they are
   * stored. A string is one event's JSON text. Calls keep their order, and need not be awaited in
   * turn. A call that fits one request is stored whole or not at all.
   *
   * @example
   * const { first, last } = await quotes.publish([{ symbol: "ACME", price: 19.5 }]);
   */
  publish(events: T | string | Iterable<T | string>, options?: PublishOptions): Promise<Receipt>;

  /**
   * Subscribes to an aggregate, which gives a result for each window and group.
   *
   * @example
   * const means = quotes.subscribe({
   *   aggregate: { window: { time: "1m" }, groupBy: ["symbol"], values: { mean: "AVG(price)" } },
   * });
   * for await (const { group, values } of means) console.log(group.symbol, values.mean);
   */
  subscribe<Value extends string, Key extends string = never>(
    options: AggregateOptions<Value, Key>,
  ): Subscription<AggregateResult<Value, Key>>;
  /**
   * Subscribes to a pattern of events, with only the selected fields of each.
   *
   * @example
   * const all = [{ as: "low", filter: "price < 20" }, { as: "high", filter: "price > 25" }];
   * const swings = quotes.subscribe({ pattern: { within: "5m", all }, select: ["price"] });
   */
  subscribe<Name extends string>(
    options: PatternOptions<Name> & Selecting,
  ): Subscription<PatternResult<Selected<T>, Name>>;
  /**
   * Subscribes to a pattern of events, which gives a result when every step has its event.
   *
   * @example
   * const sequence = [
   *   { as: "dip", filter: "price < 20" },
   *   { as: "rise", filter: "price > 25" },
   * ] as const;
   * for await (const { events } of quotes.subscribe({ pattern: { within: "5m", sequence } })) {
   *   console.log(events.dip.event, events.rise.event);
   * }
   */
  subscribe<Name extends string>(
    options: PatternOptions<Name>,
  ): Subscription<PatternResult<T, Name>>;
  /**
   * Subscribes to the matching events, with only the selected fields of each.
   *
   * @example
   * for await (const { event } of quotes.subscribe({ select: ["price"] })) console.log(event.price);
   */
  subscribe(options: SubscribeOptions & Selecting): EventSubscription<Selected<T>>;
  /**
   * Subscribes to the matching events. The loop gets each once and in order, across lost sockets.
   *
   * @example
   * for await (const { event } of quotes.subscribe({ filter: "price < 20" })) console.log(event);
   */
  subscribe(options?: SubscribeOptions): EventSubscription<T>;

  /**
   * Reads the retained events that match, and fetches pages as the loop needs them.
   *
   * @example
   * for await (const { seq, event } of quotes.history({ filter: "price < 20", since: "1h" })) {
   *   console.log(seq, event);
   * }
   * @example
   * const latest = await Array.fromAsync(quotes.history({ order: "desc", limit: 20 }));
   */
  history(options?: HistoryOptions): History<T>;
}

export interface OpenStream {
  /** The same affinity key gives the same object. */
  withAffinity(affinity: string | undefined): Stream<object>;
  close(): Promise<void>;
}

/** Each affinity key has its own sockets. All share one publisher, so that their calls keep their order. */
export function openStream(service: Service, name: string, isClosed: () => boolean): OpenStream {
  const publisher = new Publisher(service, name);
  const pools: ConnectionPool[] = [];
  const streams = new Map<string | undefined, Stream<object>>();
  const requireOpen = (): void => {
    if (isClosed()) throw closedError("client");
  };
  const streamOn = (pool: ConnectionPool): Stream<object> => ({
    ...adminOf(service, name, requireOpen),
    name,
    async publish(events, options = {}) {
      requireOpen();
      // As the callback of `map` or `forEach`, this method is given an index.
      const given = typeof options === "number" ? {} : options;
      return publisher.publish(isBatch(events) ? events : [events], given);
    },
    subscribe(options: AnyOptions = {}) {
      requireOpen();
      // The options decide both the overload and what the service sends, so the types agree.
      return handleOf(new Subscriber(pool, options)) as never;
    },
    history(options = {}) {
      requireOpen();
      return readHistory(service, name, options, requireOpen);
    },
  });
  return {
    withAffinity(affinity) {
      const known = streams.get(affinity);
      if (known) return known;
      const pool = new ConnectionPool(service, { stream: name, affinity });
      const stream = streamOn(pool);
      pools.push(pool);
      streams.set(affinity, stream);
      return stream;
    },
    close() {
      for (const pool of pools) pool.close();
      return publisher.settle();
    },
  };
}

/** Wraps a subscriber in the public interface, which hides the methods that its connection calls. */
function handleOf(subscriber: Subscriber): Subscription<object> & { update: Subscriber["update"] } {
  return {
    ready: bindMethods(subscriber.ready, ["then"]),
    get incarnation() {
      return subscriber.incarnation;
    },
    update(update: Update) {
      // This is not async, since that promise would reject unhandled when the subscription closes.
      try {
        return subscriber.update(update);
      } catch (error) {
        return Promise.reject(error);
      }
    },
    close: () => subscriber.close(),
    next: () => subscriber.next(),
    async return() {
      subscriber.close();
      return { done: true, value: undefined };
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
