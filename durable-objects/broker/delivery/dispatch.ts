import { eventMessage } from "../../../shared/protocol/messages.ts";
import { admits } from "../../../shared/protocol/subscription-options.ts";
import type { Backpressure, Receiver } from "../receiver.ts";
import type { DeliveryTarget, Subscription } from "../subscriptions/subscription.ts";
import { advance, cursorOf } from "../subscriptions/subscription.ts";
import type { BatchEvent } from "./batch-event.ts";
import type { Results } from "./results.ts";

export interface DispatchDependencies {
  readonly backpressure: Pick<Backpressure, "expectDrained">;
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
 * Writes a run of events to receivers, as far as they have room. A receiver gets one message for
 * each event and `select`. The caller flushes them.
 */
export class Dispatch {
  readonly written: Written = { receivers: new Set(), messages: 0, bytes: 0 };
  readonly #results: DispatchDependencies["results"];
  readonly #onFull: (receiver: Receiver, seq: number) => void;
  readonly #showsSeq: boolean;
  // These three are about the event that is being sent.
  readonly #targets = new Map<Receiver, DeliveryTarget[]>();
  readonly #projected = new Map<string, string>();
  #latest: { readonly ids: string; readonly message: string } | undefined;

  /** After `onFull`, some targets of that receiver lack the event. Their cursors tell which. */
  constructor(
    { backpressure, isDirect, results }: DispatchDependencies,
    onFull: (receiver: Receiver, seq: number) => void,
  ) {
    this.#results = results;
    this.#onFull = onFull;
    this.#showsSeq = !isDirect();
    backpressure.expectDrained();
  }

  /** Writes the event for the targets whose filters it matches, unless they have had it. */
  send(event: BatchEvent, matched: readonly DeliveryTarget[]): void {
    if (matched.length === 0) return;
    for (const target of matched) {
      if (!isOwed(target, event)) continue;
      const others = this.#targets.get(target.receiver);
      if (others) others.push(target);
      else this.#targets.set(target.receiver, [target]);
    }
    for (const [receiver, targets] of this.#targets) {
      if (!this.#writeAll(receiver, targets, event)) this.#onFull(receiver, event.seq);
    }
    this.#targets.clear();
    this.#latest = undefined;
    if (this.#projected.size > 0) this.#projected.clear();
  }

  /** Returns whether there was room for all. */
  #writeAll(receiver: Receiver, targets: DeliveryTarget[], event: BatchEvent): boolean {
    if (!targets.some(formOf)) return this.#write(receiver, targets, event);
    for (const [form, group] of Map.groupBy(targets, formOf)) {
      const isMachine = typeof form === "object" && form.kind === "subscription";
      if (!(isMachine ? this.#feed(form, event) : this.#write(receiver, group, event)))
        return false;
    }
    return true;
  }

  /** Writes one message for targets of the same form. Returns whether there was room. */
  #write(receiver: Receiver, targets: readonly DeliveryTarget[], event: BatchEvent): boolean {
    let ids = "";
    for (const { idJson } of targets) ids = ids ? `${ids},${idJson}` : idJson;
    const [target] = targets;
    const message =
      target && formOf(target)
        ? this.#message(ids, event, this.#project(target, event), target.kind === "backfill")
        : this.#plainMessage(ids, event);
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
    const hadRoom = this.#results.feed(subscription, event);
    this.written.receivers.add(subscription.receiver);
    this.written.messages += this.#results.written - before;
    return hadRoom;
  }

  #project({ projection }: DeliveryTarget, { text }: BatchEvent): string {
    if (!projection) return text;
    const projected = this.#projected.get(projection.key) ?? projection.apply(text);
    this.#projected.set(projection.key, projected);
    return projected;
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
