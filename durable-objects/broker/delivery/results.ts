/** Runs subscriptions' aggregates and patterns, and writes their results to the sockets. */
import { utf8Length } from "../../../shared/json.ts";
import { endOf } from "../../../shared/protocol/subscription-options.ts";
import type { Machine } from "../../../shared/stateful/machine.ts";
import { type Observed, StateLimit } from "../../../shared/stateful/operator.ts";
import type { Subscription } from "../subscriptions/subscription.ts";
import type { BrokerParts } from "../wiring.ts";

/** Returns whether the socket had room. If not, the event is still to be fed. */
export function feed(parts: BrokerParts, subscription: Subscription, event: Observed): boolean {
  if (!closeWindows(parts, subscription, event.time) || !hasRoom(parts, subscription)) return false;
  subscription.cursor = event.seq;
  run(parts, subscription, (machine) => machine.take(event));
  return true;
}

/**
 * The subscription has had every event from before this time. A quiet stretch can end many windows,
 * so they close one by one. Returns whether the socket had room for all.
 */
export function closeWindows(
  parts: BrokerParts,
  subscription: Subscription,
  time: number,
): boolean {
  const { machine, terms } = subscription;
  const upTo = Math.min(time, endOf(terms));
  while (machine && machine.deadline <= upTo && subscription.phase !== "ended") {
    if (!hasRoom(parts, subscription)) return false;
    run(parts, subscription, () => machine.advance(machine.deadline));
  }
  return true;
}

/** How many results a step gives is not known beforehand, so any room at all will do. */
function hasRoom({ buffers }: BrokerParts, { connection }: Subscription): boolean {
  return buffers.hasRoom(connection.socket, 1);
}

function run(
  { deadlines, footprint, rows, subscriptions }: BrokerParts,
  subscription: Subscription,
  step: (machine: Machine) => string[],
): void {
  const { connection, machine, phase } = subscription;
  if (!machine || phase === "ended") return;
  const { bytes, deadline } = machine;
  let messages: string[] | undefined;
  try {
    messages = step(machine);
  } catch (error) {
    if (!(error instanceof StateLimit)) throw error;
  }
  const fits = footprint.grow(subscription, machine.bytes - bytes);
  rows.noteChanged(subscription);
  if (machine.deadline !== deadline) deadlines.watch(subscription);
  for (const message of messages ?? []) connection.writeEvent(message, utf8Length(message));
  if (!messages || !fits) subscriptions.finish(subscription, "state_limit");
}
