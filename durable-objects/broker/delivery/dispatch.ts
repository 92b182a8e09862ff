import { eventMessage } from "../../../shared/protocol/messages.ts";
import { admits } from "../../../shared/protocol/subscription-options.ts";
import type { Connection } from "../connections/connection.ts";
import type { Subscription } from "../subscriptions/subscription.ts";
import type { BrokerParts } from "../wiring.ts";
import { feed } from "./results.ts";

const NOT_ASCII = /[^\0-\x7f]/;

/** The sockets to flush. `bytes` leaves out the results of aggregates and patterns. */
export interface Written {
  readonly connections: Set<Connection>;
  messages: number;
  bytes: number;
}

/**
 * Writes a run of events to sockets, as far as they have room. A socket gets one message for each
 * event and `select`. The caller flushes them.
 */
export class Dispatch {
  readonly written: Written = { connections: new Set(), messages: 0, bytes: 0 };
  readonly #parts: BrokerParts;
  readonly #onFull: (connection: Connection, seq: number) => void;
  readonly #takers = new Map<Connection, Subscription[]>();
  readonly #projected = new Map<string, string>();
  readonly #showsSeq: boolean;
  #latest: { readonly ids: string; readonly message: string } | undefined;
  #seq = 0;
  #time = 0;
  #bytesPerChar = 1;

  /** After `onFull`, some subscriptions of that socket lack the event. Their cursors tell which. */
  constructor(parts: BrokerParts, onFull: (connection: Connection, seq: number) => void) {
    this.#parts = parts;
    this.#onFull = onFull;
    this.#showsSeq = !parts.isDirect;
    parts.buffers.expectDrained();
  }

  /** Starts a batch, and returns its events. */
  open({ time, events }: { time: number; events: string }): string[] {
    this.#time = time;
    this.#bytesPerChar = NOT_ASCII.test(events) ? 3 : 1;
    return events.split("\n");
  }

  /** Starts an event. */
  next(seq: number): void {
    this.#seq = seq;
  }

  /** The event matches the subscription's filter. */
  offer(subscription: Subscription): void {
    const { connection, cursor, terms } = subscription;
    if (this.#seq <= cursor) return;
    if (terms && !admits(terms, this.#time)) return;
    const others = this.#takers.get(connection);
    if (others) others.push(subscription);
    else this.#takers.set(connection, [subscription]);
  }

  /** Writes the event to those that it was offered to. */
  send(event: string, parsed: () => unknown): void {
    if (this.#takers.size === 0) return;
    for (const [connection, takers] of this.#takers) {
      const fitted = takers.some(viewOf)
        ? [...Map.groupBy(takers, viewOf)].every(([view, group]) =>
            typeof view === "object" && view.machine
              ? this.#feed(view, event, parsed())
              : this.#write(connection, group, event),
          )
        : this.#write(connection, takers, event);
      if (!fitted) this.#onFull(connection, this.#seq);
    }
    this.#takers.clear();
    this.#latest = undefined;
    if (this.#projected.size > 0) this.#projected.clear();
  }

  /** The takers have the same `select`. Returns whether there was room. */
  #write(connection: Connection, takers: readonly Subscription[], event: string): boolean {
    const seq = this.#seq;
    let ids = "";
    for (const { idJson } of takers) ids = ids ? `${ids},${idJson}` : idJson;
    const [taker] = takers;
    const message =
      taker && viewOf(taker)
        ? this.#message(ids, this.#project(taker, event), taker.missed !== undefined)
        : this.#plainMessage(ids, event);
    const bytes = message.length * this.#bytesPerChar;
    if (!this.#parts.buffers.hasRoom(connection.socket, bytes)) return false;
    connection.writeEvent(message, bytes);
    this.written.connections.add(connection);
    this.written.messages++;
    this.written.bytes += bytes;
    for (const taker of takers) taker.cursor = seq;
    return true;
  }

  /** Sockets of one application tend to use the same ids, and then share the text. */
  #plainMessage(ids: string, event: string): string {
    if (this.#latest?.ids !== ids)
      this.#latest = { ids, message: this.#message(ids, event, false) };
    return this.#latest.message;
  }

  #message(ids: string, event: string, isReplayed: boolean): string {
    const seq = this.#showsSeq ? this.#seq : undefined;
    return eventMessage(seq, this.#time, ids, event, isReplayed);
  }

  #feed(taker: Subscription, text: string, value: unknown): boolean {
    const { connection } = taker;
    const before = connection.eventsWritten;
    const fitted = feed(this.#parts, taker, { seq: this.#seq, time: this.#time, text, value });
    this.written.connections.add(connection);
    this.written.messages += connection.eventsWritten - before;
    return fitted;
  }

  #project({ projection }: Subscription, event: string): string {
    if (!projection) return event;
    const projected = this.#projected.get(projection.key) ?? projection.apply(event);
    this.#projected.set(projection.key, projected);
    return projected;
  }
}

/** The same for those that can share a message, and undefined for those that take the event as it is. */
function viewOf(taker: Subscription): Subscription | string | undefined {
  return taker.machine || taker.missed
    ? taker
    : taker.projection && `select ${taker.projection.key}`;
}
