import { type Faults, findFaults, sumFaults } from "../../../harness/faults.ts";
import type { Order } from "../../../harness/orders.ts";
import { times } from "../../../harness/random.ts";
import { type Delivered, receiptFor } from "../../../harness/receipts.ts";
import { essence, type Fields, OPERATORS, type Question } from "../../../harness/stateful.ts";
import type { StreamApi } from "../../../harness/stream-api.ts";
import { waitFor } from "../../../harness/wait.ts";
import { type ClientKind, socketCount, type Verdict } from "./client.ts";
import { type Follower, type Message, ResumingSocket } from "./socket.ts";

const KINDS = {
  "Count windows": OPERATORS["count windows"],
  "Time windows": OPERATORS["time windows"],
  Sequences: OPERATORS.sequence,
};
/** A window or a match spans one to six of these. */
const UNIT_MS = 200;
/** The oracles take quadratic time, so each subscription is given about this many events. */
const EVENTS_SEEN = 500;
const HIGHEST_TOTAL = 1000;
/** The last time windows are closed by an alarm. */
const CLOSED_WITHIN_MS = 15_000;

/** Aggregates and sequence patterns. Over all their sockets, they are owed an unbroken run's results. */
export const results: ClientKind = async (scene, random) => {
  const mostTotal = Math.ceil((HIGHEST_TOTAL * EVENTS_SEEN) / scene.plan.events);
  const groups = Object.entries(KINDS).map(([name, draw]) => ({
    name,
    askers: times(
      socketCount(scene) + 1,
      () => new Asker(scene.api, draw(random, UNIT_MS), mostTotal),
    ),
  }));
  await Promise.all(groups.flatMap(({ askers }) => askers.map(({ socket }) => socket.live())));
  return {
    judge: (log) => Promise.all(groups.map(({ name, askers }) => judge(name, askers, log))),
  };
};

async function judge(name: string, askers: Asker[], log: readonly Delivered[]): Promise<Verdict> {
  await Promise.all(askers.map(({ socket }) => socket.reach(log.length)));
  const owed = askers.map((asker) => asker.owed(log));
  const deadline = performance.now() + CLOSED_WITHIN_MS;
  const haveAll = (): boolean =>
    askers.every(({ received }, i) => received.length >= owed[i]!.length);
  await waitFor("the last results", () => haveAll() || performance.now() > deadline);
  const faults = sumFaults(askers.map(({ received }, i) => compare(owed[i]!, received)));
  return { name, owed: owed.flat().length, faults };
}

/** No two results of a subscription are equal, so each is known by its place among those owed. */
function compare(owed: readonly string[], received: readonly string[]): Faults {
  const places = new Map(owed.map((text, i) => [text, i + 1]));
  const at = (place: number): Delivered => ({ seq: place, time: 0, event: { id: place } });
  const known = received.flatMap((text) => places.get(text) ?? []);
  const faults = findFaults([...places.values()].map(at), known.map(at).map(receiptFor));
  return { ...faults, wrong: received.length - known.length };
}

class Asker implements Follower {
  readonly socket: ResumingSocket;
  readonly received: string[] = [];
  readonly #question: Question;
  readonly #mostTotal: number;
  #start: number | undefined;
  #resume: string | undefined;

  constructor(api: StreamApi, question: Question, mostTotal: number) {
    this.#question = question;
    this.#mostTotal = mostTotal;
    this.socket = new ResumingSocket(api, this);
  }

  request(): object {
    const { request } = this.#question;
    const filter = [request.filter ?? [], `total <= ${this.#mostTotal}`].flat().join(" AND ");
    return { ...request, filter, after: this.#start, resume: this.#resume };
  }

  take(message: Message): void {
    if (message.type === "subscribed") this.#start ??= message.cursor;
    if (message.type !== "result") return;
    this.received.push(JSON.stringify(essence(message)));
    this.#resume = message.resume;
  }

  owed(log: readonly Delivered[]): string[] {
    const seen = log
      .slice(this.#start)
      .map(({ seq, time, event }) => ({ seq, time, event: event as Order & Fields }))
      .filter(({ event }) => event.total <= this.#mostTotal);
    const allClosed = (log.at(-1)?.time ?? 0) + CLOSED_WITHIN_MS;
    return this.#question.oracle(seen, allClosed).map((result) => JSON.stringify(result));
  }
}
