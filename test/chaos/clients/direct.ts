import { type Faults, findFaults, sumFaults } from "../../../harness/faults.ts";
import { type Order, Orders } from "../../../harness/orders.ts";
import { type Random, times } from "../../../harness/random.ts";
import { type Receipt, receiptFor } from "../../../harness/receipts.ts";
import type { StreamApi } from "../../../harness/stream-api.ts";
import { randomFilter, testOf } from "../filters.ts";
import { type ClientKind, socketCount } from "./client.ts";
import { ResumingSocket } from "./socket.ts";

/** A publish that is answered sooner than this has heard from all its brokers. */
const PROMPT_ANSWER_MS = 250;
const LONGEST_PAUSE_MS = 100;

/** Ids rise with each event that is sent, so they stand in for seqs. */
interface Sent {
  readonly seq: number;
  readonly event: Order;
  isPrompt: boolean;
}

/** One subscription on one socket. */
interface Stint {
  readonly filter: unknown;
  readonly received: Receipt[];
  /** How many events had been sent when `subscribed` came. */
  after?: number;
}

/**
 * A direct stream beside the logged one, with one publisher that waits for each answer. An event comes
 * at most once. If its publish was prompt, it comes in order, and before any later one on that socket.
 */
export const direct: ClientKind = async (scene, random) => {
  const api = scene.service.stream("chaos-direct");
  await api.configure({ delivery: "direct", brokers: { min: 2, max: 2 } });
  const sent: Sent[] = [];
  const stints: Stint[] = [];
  const sockets = times(socketCount(scene) + 1, () => follow(api, random, sent, stints));
  await Promise.all(sockets.map((socket) => socket.live()));

  const orders = new Orders(random);
  const publish = async (): Promise<void> => {
    const events = orders.take(random.int(1, 20));
    const batch = events.map((event) => ({ seq: event.id, event, isPrompt: false }));
    sent.push(...batch);
    const began = performance.now();
    const isTaken = await api.publishOnce(JSON.stringify(events));
    for (const one of batch) one.isPrompt = isTaken && performance.now() - began < PROMPT_ANSWER_MS;
  };
  return {
    run: () => scene.repeat(() => scene.pause(random.int(LONGEST_PAUSE_MS)), publish),
    async judge() {
      const verdicts = stints.map((stint) => judge(stint, sent));
      const owed = verdicts.reduce((sum, one) => sum + one.owed, 0);
      return [
        { name: "Direct stream", owed, faults: sumFaults(verdicts.map((one) => one.faults)) },
      ];
    },
  };
};

/** Each socket has a new filter, which the Workers' routing tables must learn in time. */
function follow(
  api: StreamApi,
  random: Random,
  sent: readonly Sent[],
  stints: Stint[],
): ResumingSocket {
  let stint: Stint;
  return new ResumingSocket(api, {
    request() {
      const filter = random.chance(0.5) ? randomFilter(random) : `total < ${random.int(100, 500)}`;
      stint = { filter, received: [] };
      stints.push(stint);
      return { filter };
    },
    take(message) {
      if (message.type === "subscribed") stint.after = sent.length;
      if (message.type !== "event") return;
      stint.received.push(receiptFor({ ...message, seq: message.event.id }));
    },
  });
}

function judge(
  { filter, received, after = 0 }: Stint,
  sent: readonly Sent[],
): { owed: number; faults: Faults } {
  const passes = testOf(filter);
  const matching = sent.filter(({ event }) => passes(event));
  const last = received.reduce((most, { seq }) => Math.max(most, seq), 0);
  const owed = matching.filter(({ seq, isPrompt }) => isPrompt && seq > after && seq <= last);
  const prompt = received.filter(({ seq }) => sent[seq - 1]?.isPrompt);
  const { repeated, wrong } = findFaults(matching, received);
  const { lost, outOfOrder } = findFaults(owed, prompt);
  return { owed: owed.length, faults: { lost, repeated, outOfOrder, wrong } };
}
