/** Runs subscriptions' aggregates and patterns, and writes their results to the sockets. */
import { utf8Length } from "../../shared/json.ts";
import { endOf } from "../../shared/protocol/terms.ts";
import type { Machine } from "../../shared/stateful/machine.ts";
import { type Observed, StateLimit } from "../../shared/stateful/operator.ts";
import type { BrokerParts } from "./parts.ts";
import type { Subscription } from "./subscription.ts";

export function feed(parts: BrokerParts, subscription: Subscription, event: Observed): void {
  run(parts, subscription, (machine) => machine.take(event));
}

/** The subscription has had every event from before this time. */
export function closeWindows(parts: BrokerParts, subscription: Subscription, time: number): void {
  const { machine, terms } = subscription;
  const upTo = Math.min(time, endOf(terms));
  if (machine && machine.deadline <= upTo) run(parts, subscription, () => machine.advance(upTo));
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
  const hasRoom = footprint.grow(subscription, machine.bytes - bytes);
  rows.noteChanged(subscription);
  if (machine.deadline !== deadline) deadlines.watch(subscription);
  for (const message of messages ?? []) connection.writeEvent(message, utf8Length(message));
  if (!messages || !hasRoom) subscriptions.finish(subscription, "state_limit");
}
