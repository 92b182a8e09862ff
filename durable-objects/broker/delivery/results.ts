import { utf8Length } from "../../../shared/json.ts";
import { endOf } from "../../../shared/protocol/subscription-options.ts";
import type { Machine } from "../../../shared/stateful/machine.ts";
import { StateLimitError } from "../../../shared/stateful/operator.ts";
import type { SubscriptionQuota } from "../subscriptions/quota.ts";
import { advance, hasEnded, type Subscription } from "../subscriptions/subscription.ts";
import type { SubscriptionRows } from "../subscriptions/subscription-rows.ts";
import type { Subscriptions } from "../subscriptions/subscriptions.ts";
import type { BatchEvent } from "./batch-event.ts";

interface Dependencies {
  readonly quota: Pick<SubscriptionQuota, "grow">;
  readonly rows: Pick<SubscriptionRows, "noteChanged">;
  readonly subscriptions: Pick<Subscriptions, "finish">;
  /** The subscription's next window ends at another time than before. */
  onNewDeadline(subscription: Subscription): void;
}

/** Runs the subscriptions' aggregates and sequence patterns, and writes their `result` messages. */
export class Results {
  /** How many messages it has written. */
  written = 0;
  readonly #deps: Dependencies;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** Returns whether the receiver had room. If not, the event is still to be fed. */
  feed(subscription: Subscription, { seq, time, text, value }: BatchEvent): boolean {
    if (!this.closeWindows(subscription, time) || !hasRoom(subscription)) return false;
    advance(subscription, seq);
    this.#run(subscription, (machine) => machine.take({ seq, time, text, value }));
    return true;
  }

  /**
   * The subscription has had every event from before this time. A quiet stretch can end many windows,
   * so they close one by one. Returns whether the receiver had room for all.
   */
  closeWindows(subscription: Subscription, time: number): boolean {
    const { machine, options } = subscription;
    const upTo = Math.min(time, endOf(options));
    while (machine && machine.deadline <= upTo && !hasEnded(subscription)) {
      if (!hasRoom(subscription)) return false;
      this.#run(subscription, () => machine.advance(machine.deadline));
    }
    return true;
  }

  #run(subscription: Subscription, step: (machine: Machine) => string[]): void {
    const { onNewDeadline, quota, rows, subscriptions } = this.#deps;
    const { receiver, machine } = subscription;
    if (!machine || hasEnded(subscription)) return;
    const { bytes, deadline } = machine;
    let messages: string[] | undefined;
    try {
      messages = step(machine);
    } catch (error) {
      if (!(error instanceof StateLimitError)) throw error;
    }
    const fits = quota.grow(subscription, machine.bytes - bytes);
    rows.noteChanged(subscription);
    if (machine.deadline !== deadline) onNewDeadline(subscription);
    for (const message of messages ?? []) receiver.writeEvent(message, utf8Length(message));
    this.written += messages?.length ?? 0;
    if (!messages || !fits) subscriptions.finish(subscription, "state_limit");
  }
}

/** How many results a step gives is not known beforehand, so any room at all will do. */
function hasRoom({ receiver }: Subscription): boolean {
  return receiver.hasRoom(1);
}
