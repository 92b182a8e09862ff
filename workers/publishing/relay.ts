/**
 * Takes a batch to its brokers. Past 16 of them it goes through relays, so that a stream of any size
 * is two calls deep and no invocation makes more than about 16.
 */
import { exports, WorkerEntrypoint } from "cloudflare:workers";
import { inParallel, withDeadline } from "../../shared/concurrency.ts";
import { logFailure } from "../../shared/log.ts";
import { BatchText } from "../../shared/routing/batch-text.ts";
import type { Delivery, Part } from "../../shared/routing/calls.ts";
import { brokerStub } from "../../shared/routing/stubs.ts";
import type { Env } from "../env.ts";

const FAN_OUT = 16;
/** Each call holds its own copy of the events, and a relay may share the Worker's memory. */
const CHARS_IN_FLIGHT = 16 * 1024 * 1024;
const CALL_DEADLINE_MS = 10_000;

interface Parcel {
  readonly broker: string;
  /** Without it, the broker gets the whole batch. */
  readonly part: Part | undefined;
  /** On a logged stream. */
  readonly place?: Pick<Delivery, "first" | "last" | "prev">;
}

export interface Shipment {
  readonly stream: string;
  readonly requestId: string;
  readonly time: number;
  readonly parcels: readonly Parcel[];
}

/** Keeps nothing between calls. */
export class Relay extends WorkerEntrypoint<Env> {
  forward(shipment: Shipment, events: string, atOnce: number): Promise<string[]> {
    return callBrokers(this.env, shipment, new BatchText(events), atOnce);
  }
}

/** Returns the brokers whose calls failed. */
export async function ship(env: Env, shipment: Shipment, text: BatchText): Promise<string[]> {
  const { stream, requestId, parcels } = shipment;
  if (parcels.length === 0) return [];
  const copies = Math.ceil(CHARS_IN_FLIGHT / text.whole.length);
  // A Worker that mounts Sluice may not export the relay.
  const relay = parcels.length > FAN_OUT && (exports as { Relay?: Service<Relay> }).Relay;
  if (!relay) return callBrokers(env, shipment, text, copies);

  const count = Math.min(FAN_OUT, Math.ceil(parcels.length / FAN_OUT));
  const groups = Map.groupBy(parcels, (_, index) => index % count);
  const atOnce = Math.floor(Math.sqrt(copies));
  const failed: string[] = [];
  await inParallel([...groups.values()], atOnce, async (group) => {
    try {
      failed.push(...(await relay.forward({ ...shipment, parcels: group }, text.whole, atOnce)));
    } catch (error) {
      logFailure("Relaying a batch", error, { requestId, stream });
      failed.push(...group.map(({ broker }) => broker));
    }
  });
  return failed;
}

async function callBrokers(
  env: Env,
  { stream, requestId, time, parcels }: Shipment,
  text: BatchText,
  atOnce: number,
): Promise<string[]> {
  const unserved = new Set(parcels.map(({ broker }) => broker));
  const deliver = async ({ broker, part, place }: Parcel): Promise<void> => {
    try {
      await brokerStub(env, { stream, broker }).deliver({ ...text.select(part), ...place, time });
      unserved.delete(broker);
    } catch (error) {
      logFailure("Delivering a batch", error, { requestId, stream, broker });
    }
  };
  // Calls that all start at once share a deadline, since each timer adds to an event's latency.
  const turns = parcels.length <= atOnce ? [parcels] : parcels.map((parcel) => [parcel]);
  await inParallel(turns, atOnce, async (turn) => {
    try {
      await withDeadline(CALL_DEADLINE_MS, Promise.all(turn.map(deliver)));
    } catch (error) {
      for (const { broker } of turn.filter((parcel) => unserved.has(parcel.broker))) {
        logFailure("Delivering a batch", error, { requestId, stream, broker });
      }
    }
  });
  return [...unserved];
}
