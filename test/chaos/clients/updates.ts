import { findFaults, sumFaults } from "../../../harness/faults.ts";
import { times } from "../../../harness/random.ts";
import { type Delivered, type Receipt, receiptFor } from "../../../harness/receipts.ts";
import type { StreamApi } from "../../../harness/stream-api.ts";
import { randomFilter, testOf } from "../filters.ts";
import { type ClientKind, socketCount } from "./client.ts";
import { type Follower, type Message, ResumingSocket } from "./socket.ts";

const UPDATES_PER_SOCKET = 100;
const MOVING_FILTER = "total BETWEEN $low AND $low + 50";

interface Source {
  readonly filter: unknown;
  readonly params?: object;
}

/** Subscriptions whose filters keep changing. Each version is owed the events between two cursors. */
export const updates: ClientKind = async (scene, random) => {
  const drawSource = (): Source =>
    random.chance(0.5)
      ? { filter: MOVING_FILTER, params: { low: random.int(950) } }
      : { filter: randomFilter(random) ?? MOVING_FILTER, params: { low: 0 } };
  const all = times(socketCount(scene), () => new Updater(scene.api, drawSource()));
  await Promise.all(all.map(({ socket }) => socket.live()));

  const wait = (): Promise<void> =>
    scene.passEvents(1 + random.int((2 * scene.plan.events) / UPDATES_PER_SOCKET));
  return {
    run: () => Promise.all(all.map((one) => scene.repeat(wait, () => one.update(drawSource())))),
    async judge(log) {
      await Promise.all(all.map(({ socket }) => socket.reach(log.length)));
      const owed = all.map((one) => one.owed(log));
      const faults = sumFaults(all.map(({ received }, i) => findFaults(owed[i]!, received)));
      for (const { versions } of all) {
        for (const _ of versions.slice(1)) scene.disruptions.add("filter updated");
      }
      return [{ name: "Updated subscriptions", owed: owed.flat().length, faults }];
    },
  };
};

class Updater implements Follower {
  readonly socket: ResumingSocket;
  readonly received: Receipt[] = [];
  readonly versions: { readonly after: number; readonly source: Source }[] = [];
  readonly #first: Source;
  #unanswered: Source[] = [];
  #cursor: number | undefined;

  constructor(api: StreamApi, source: Source) {
    this.#first = source;
    this.socket = new ResumingSocket(api, this);
  }

  update(source: Source): void {
    if (this.socket.send({ type: "update", ...source })) this.#unanswered.push(source);
  }

  /** An update that was not answered has judged nothing that the client got, so it is dropped. */
  request(): object {
    this.#unanswered = [];
    return { ...(this.versions.at(-1)?.source ?? this.#first), after: this.#cursor };
  }

  take(message: Message): void {
    if (message.type === "event") {
      this.received.push(receiptFor(message));
      this.#cursor = message.seq;
    } else if (message.type === "error") this.#unanswered.shift();
    if (!("cursor" in message)) return;
    const { type, cursor: after } = message;
    if (this.#cursor === undefined) this.versions.push({ after, source: this.#first });
    if (type === "updated") this.versions.push({ after, source: this.#unanswered.shift()! });
    this.#cursor = after;
  }

  owed(log: readonly Delivered[]): Delivered[] {
    return this.versions.flatMap(({ after, source: { filter, params } }, i) => {
      const passes = testOf(filter, params);
      return log.slice(after, this.versions[i + 1]?.after).filter(({ event }) => passes(event));
    });
  }
}
