import { bindMethods } from "./bind.ts";
import { closedError } from "./errors.ts";
import { readHistory } from "./history.ts";
import { isBatch } from "./json/events.ts";
import { Publisher } from "./publisher.ts";
import type { Service } from "./service.ts";
import { Connection } from "./socket/connection.ts";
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

/** A stream whose events are of type `T`. Nothing checks that they are. */
export interface Stream<T extends object = Record<string, unknown>> {
  readonly name: string;

  /**
   * Resolves once the events are stored. Calls keep their order, and need not be awaited in turn.
   * One that fits a request is stored whole or not at all. A string is one event's JSON text.
   * An array, a Set or an iterator is several events.
   */
  publish(events: T | string | Iterable<T | string>, options?: PublishOptions): Promise<Receipt>;

  subscribe<Value extends string, Key extends string = never>(
    options: AggregateOptions<Value, Key>,
  ): Subscription<AggregateResult<Value, Key>>;
  subscribe<Name extends string>(
    options: PatternOptions<Name> & Selecting,
  ): Subscription<PatternResult<Selected<T>, Name>>;
  subscribe<Name extends string>(
    options: PatternOptions<Name>,
  ): Subscription<PatternResult<T, Name>>;
  subscribe(options: SubscribeOptions & Selecting): EventSubscription<Selected<T>>;
  /**
   * Gives each matching event once and in order, across lost sockets.
   *
   * @example for await (const { event } of quotes.subscribe({ filter: "price < 20" })) show(event);
   */
  subscribe(options?: SubscribeOptions): EventSubscription<T>;

  /** The retained events that match, oldest first. */
  history(options?: HistoryOptions): History<T>;
}

export interface OpenStream {
  readonly stream: Stream<object>;
  close(): Promise<void>;
}

export function openStream(service: Service, name: string, isClosed: () => boolean): OpenStream {
  const publisher = new Publisher(service, name);
  const connection = new Connection(service, name);
  const requireOpen = (): void => {
    if (isClosed()) throw closedError("client");
  };
  const stream: Stream<object> = {
    name,
    async publish(events, options = {}) {
      requireOpen();
      return publisher.publish(isBatch(events) ? events : [events], options);
    },
    subscribe(options: AnyOptions = {}) {
      requireOpen();
      // The options decide both the overload and what the service sends, so the types agree.
      return handleOf(new Subscriber(connection, options)) as never;
    },
    history(options = {}) {
      requireOpen();
      return readHistory(service, name, options, requireOpen);
    },
  };
  const close = (): Promise<void> => {
    connection.close();
    return publisher.settle();
  };
  return { stream, close };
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
