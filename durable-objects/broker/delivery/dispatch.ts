import { eventMessage } from "../../../shared/protocol/messages.ts";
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
  // These three are about the event that is being sent.
  readonly #targets = new Map<Receiver, DeliveryTarget[]>();
  readonly #projected = new Map<string, string>();
  #latest: { readonly ids: string; readonly message: string } | undefined;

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
    for (const [receiver, targets] of this.#targets) {
      if (!this.#writeAll(receiver, targets, event)) this.#onStopped(receiver, event.seq);
    }
    this.#targets.clear();
    this.#latest = undefined;
    if (this.#projected.size > 0) this.#projected.clear();
  }

  #add(target: DeliveryTarget): void {
    const others = this.#targets.get(target.receiver);
    if (others) others.push(target);
    else this.#targets.set(target.receiver, [target]);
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
      this.#targets.delete(receiver);
      this.#onStopped(receiver, event.seq);
    }
  }

  /** Returns whether all were written. */
  #writeAll(receiver: Receiver, targets: DeliveryTarget[], event: BatchEvent): boolean {
    if (!targets.some(formOf)) return this.#write(receiver, targets, event);
    for (const [form, group] of Map.groupBy(targets, formOf)) {
      const isMachine = typeof form === "object" && form.kind === "subscription";
      if (!(isMachine ? this.#feed(form, event) : this.#write(receiver, group, event)))
        return false;
    }
    return true;
  }

  /** Writes one message for targets of the same form. Returns whether it could. */
  #write(receiver: Receiver, targets: readonly DeliveryTarget[], event: BatchEvent): boolean {
    let ids = "";
    for (const { idJson } of targets) ids = ids ? `${ids},${idJson}` : idJson;
    const [target] = targets;
    const message =
      target && formOf(target)
        ? this.#ownMessage(ids, event, target)
        : this.#plainMessage(ids, event);
    if (message === undefined) return false;
    const bytes = message.length * event.bytesPerChar;
    if (!receiver.hasRoom(bytes)) return false;
    receiver.writeEvent(message, bytes);
    this.written.receivers.add(receiver);
    this.written.messages++;
    this.written.bytes += bytes;
    for (const one of targets) advance(one, event.seq);
    return true;
  }

  /** Sockets of one application tend to use the same ids, and then share the text. */
  #plainMessage(ids: string, event: BatchEvent): string {
    if (this.#latest?.ids !== ids) {
      this.#latest = { ids, message: this.#message(ids, event, event.text, false) };
    }
    return this.#latest.message;
  }

  #message(ids: string, { seq, time }: BatchEvent, text: string, isReplayed: boolean): string {
    return eventMessage(this.#showsSeq ? seq : undefined, time, ids, text, isReplayed);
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
    return this.#message(ids, event, text, kind === "backfill");
  }
}

function isOwed(target: DeliveryTarget, { seq, time }: BatchEvent): boolean {
  return seq > cursorOf(target) && (!target.options || admits(target.options, time));
}

/** Targets of one form can share a message. Those that take the event as it is have no form. */
function formOf(target: DeliveryTarget): DeliveryTarget | string | undefined {
  if (target.machine || target.kind === "backfill") return target;
  return target.projection && `select ${target.projection.key}`;
}
