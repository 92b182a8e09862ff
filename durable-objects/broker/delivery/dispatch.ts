import { eventMessageParts } from "../../../shared/protocol/messages.ts";
import { admits } from "../../../shared/protocol/subscription-options.ts";
import type { Backpressure, Receiver } from "../receiver.ts";
import {
  advance,
  cursorOf,
  type DeliveryTarget,
  type Subscription,
} from "../subscriptions/subscription.ts";
import type { BatchEvent } from "./batch-event.ts";
import type { FairShare, Turn } from "./fair-share.ts";
import type { Results } from "./results.ts";

export interface DispatchDependencies {
  readonly backpressure: Pick<Backpressure, "expectDrained">;
  readonly fairShare: Pick<FairShare, "startTurn">;
  readonly results: Pick<Results, "feed" | "written">;
  /** A direct stream's messages have no seq. */
  isDirect(): boolean;
}

/** The receivers to flush. `bytes` leaves out the results of aggregates and patterns. */
export interface Written {
  readonly receivers: Set<Receiver>;
  messages: number;
  bytes: number;
}

/** One receiver's targets for the event that is being sent. It is kept for the run, to spare allocations. */
interface Addressee {
  readonly receiver: Receiver;
  first: DeliveryTarget | undefined;
  /** All of them, if there are several. */
  all: DeliveryTarget[] | undefined;
  isWritten: boolean;
}

/**
 * Writes a run of events to receivers, as far as they have room and their subjects have steps left. A
 * receiver gets one message for each event and `select`. The caller flushes them.
 */
export class Dispatch {
  readonly written: Written = { receivers: new Set(), messages: 0, bytes: 0 };
  readonly turn: Turn;
  readonly #results: DispatchDependencies["results"];
  readonly #onStopped: (receiver: Receiver, seq: number) => void;
  readonly #showsSeq: boolean;
  readonly #addressees = new Map<Receiver, Addressee>();
  // The rest is about the event that is being sent.
  #due: Addressee[] = [];
  readonly #projected = new Map<string, string>();
  #parts: readonly [beforeIds: string, afterIds: string] | undefined;
  #latestIds = "";
  #latestMessage = "";
  #isLatestFlat = false;

  /** After `onStopped`, some targets of that receiver lack the event. Their cursors tell which. */
  constructor(
    { backpressure, fairShare, isDirect, results }: DispatchDependencies,
    chars: number,
    onStopped: (receiver: Receiver, seq: number) => void,
  ) {
    this.turn = fairShare.startTurn(chars);
    this.#results = results;
    this.#onStopped = onStopped;
    this.#showsSeq = !isDirect();
    backpressure.expectDrained();
  }

  /** Writes the event for the targets that it matches, and for the undecided ones that turn out to. */
  send(
    event: BatchEvent,
    matched: readonly DeliveryTarget[],
    undecided: readonly DeliveryTarget[],
  ): void {
    if (matched.length + undecided.length === 0) return;
    for (const target of matched) if (isOwed(target, event)) this.#add(target);
    if (undecided.length > 0) this.#decide(undecided, event);
    for (const addressee of this.#due) {
      if (!this.#writeAll(addressee, event)) this.#onStopped(addressee.receiver, event.seq);
      clear(addressee);
    }
    this.#due = [];
    this.#parts = undefined;
    this.#latestIds = "";
    if (this.#projected.size > 0) this.#projected.clear();
  }

  #add(target: DeliveryTarget): void {
    const { receiver } = target;
    let addressee = this.#addressees.get(receiver);
    if (!addressee) {
      addressee = { receiver, first: undefined, all: undefined, isWritten: false };
      this.#addressees.set(receiver, addressee);
    }
    if (addressee.all) addressee.all.push(target);
    else if (addressee.first) addressee.all = [addressee.first, target];
    else {
      addressee.first = target;
      this.#due.push(addressee);
    }
  }

  /** A receiver gets nothing until all its targets are decided, so that one message has all its ids. */
  #decide(targets: readonly DeliveryTarget[], event: BatchEvent): void {
    const stopped = new Set<Receiver>();
    for (const target of targets) {
      const isWanted = isOwed(target, event) && this.turn.decide(target, event);
      if (isWanted) this.#add(target);
      else if (isWanted === undefined) stopped.add(target.receiver);
    }
    for (const receiver of stopped) {
      const addressee = this.#addressees.get(receiver);
      if (addressee) clear(addressee);
      this.#onStopped(receiver, event.seq);
    }
  }

  /** Returns whether all were written. */
  #writeAll(addressee: Addressee, event: BatchEvent): boolean {
    const { first, all } = addressee;
    if (!first) return true;
    if (!(all ? all.some(formOf) : formOf(first))) return this.#write(addressee, first, all, event);
    for (const [form, group] of Map.groupBy(all ?? [first], formOf)) {
      const isMachine = typeof form === "object" && form.kind === "subscription";
      const isWritten = isMachine
        ? this.#feed(form, event)
        : this.#write(addressee, group[0] as DeliveryTarget, group, event);
      if (!isWritten) return false;
    }
    return true;
  }

  /** Writes one message for a target, or for `all` that have its form. Returns whether it could. */
  #write(
    addressee: Addressee,
    target: DeliveryTarget,
    all: readonly DeliveryTarget[] | undefined,
    event: BatchEvent,
  ): boolean {
    const { receiver } = addressee;
    const ids = all ? all.map(({ idJson }) => idJson).join(",") : target.idJson;
    const message = formOf(target)
      ? this.#ownMessage(ids, event, target)
      : this.#plainMessage(ids, event);
    if (message === undefined) return false;
    const bytes = message.length * event.bytesPerChar;
    if (!receiver.hasRoom(bytes)) return false;
    receiver.writeEvent(message, bytes);
    if (!addressee.isWritten) this.written.receivers.add(receiver);
    addressee.isWritten = true;
    this.written.messages++;
    this.written.bytes += bytes;
    if (all) for (const one of all) advance(one, event.seq);
    else advance(target, event.seq);
    return true;
  }

  /** Sockets of one application tend to use the same ids, and then share one flat copy of the text. */
  #plainMessage(ids: string, event: BatchEvent): string {
    this.#parts ??= this.#partsOf(event, event.text, false);
    const [before, after] = this.#parts;
    const isRepeat = ids === this.#latestIds;
    if (!isRepeat) this.#latestMessage = before + ids + after;
    else if (!this.#isLatestFlat) this.#latestMessage = [before, ids, after].join("");
    this.#latestIds = ids;
    this.#isLatestFlat = isRepeat;
    return this.#latestMessage;
  }

  #partsOf({ seq, time }: BatchEvent, text: string, isReplayed: boolean): [string, string] {
    return eventMessageParts(this.#showsSeq ? seq : undefined, time, text, isReplayed);
  }

  #feed(subscription: Subscription, event: BatchEvent): boolean {
    const before = this.#results.written;
    const wasFed = this.turn.charge(subscription.receiver, () =>
      this.#results.feed(subscription, event),
    );
    this.written.receivers.add(subscription.receiver);
    this.written.messages += this.#results.written - before;
    return wasFed ?? false;
  }

  /** Undefined if the target's subject has no steps left for its `select`. */
  #ownMessage(ids: string, event: BatchEvent, target: DeliveryTarget): string | undefined {
    const { kind, projection, receiver } = target;
    const text = projection
      ? (this.#projected.get(projection.key) ??
        this.turn.charge(receiver, () => projection.apply(event.text)))
      : event.text;
    if (text === undefined) return undefined;
    if (projection) this.#projected.set(projection.key, text);
    return this.#partsOf(event, text, kind === "backfill").join(ids);
  }
}

function clear(addressee: Addressee): void {
  addressee.first = undefined;
  addressee.all = undefined;
}

function isOwed(target: DeliveryTarget, { seq, time }: BatchEvent): boolean {
  return seq > cursorOf(target) && (!target.options || admits(target.options, time));
}

/** Targets of one form can share a message. Those that take the event as it is have no form. */
function formOf(target: DeliveryTarget): DeliveryTarget | string | undefined {
  if (target.machine || target.kind === "backfill") return target;
  return target.projection && `select ${target.projection.key}`;
}
