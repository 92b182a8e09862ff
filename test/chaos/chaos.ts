import type { Counts } from "../../harness/counts.ts";
import { type Faults, findFaults } from "../../harness/faults.ts";
import { Random } from "../../harness/random.ts";
import { Service } from "../../harness/service.ts";
import type { ClientKind, Clients, Verdict } from "./clients/client.ts";
import { direct } from "./clients/direct.ts";
import { results } from "./clients/results.ts";
import { updates } from "./clients/updates.ts";
import {
  EVICTIONS,
  KILL,
  keepDisturbingClients,
  keepEvicting,
  keepKilling,
} from "./disruptions.ts";
import { keepPublishing, subscribeAll } from "./load.ts";
import type { Plan } from "./plan.ts";
import { reshapeOverlay } from "./reshaping.ts";
import { Scene } from "./scene.ts";

const CLIENT_KINDS: readonly ClientKind[] = [updates, results, direct];

export interface Outcome {
  readonly acknowledged: number;
  readonly duplicates: number;
  readonly subscriptions: number;
  readonly deliveries: number;
  readonly delivered: Faults;
  readonly history: Faults;
  /** Of the clients other than the plain subscribers. */
  readonly verdicts: readonly Verdict[];
  /** Seqs up to the stream's head that no publisher was given. */
  readonly holes: number;
  /** Ends of workerd that no kill explains. */
  readonly crashes: number;
  readonly disruptions: Counts;
  readonly closes: Counts;
  readonly retries: Counts;
  readonly complaints: readonly string[];
}

export function runChaos(plan: Plan): Promise<Outcome> {
  return Service.run(async (service) => {
    const scene = new Scene(plan, service);
    // Each activity draws from a sequence of its own, whatever the others' pace.
    const seeds = new Random(plan.seed);
    const fork = (): Random => new Random(seeds.int(2 ** 32));
    await subscribeAll(scene, fork());
    const clients = await Promise.all(CLIENT_KINDS.map((kind) => kind(scene, fork())));
    const activities = [conduct, keepPublishing, keepKilling, keepEvicting, keepDisturbingClients];
    await Promise.all([
      ...activities.map((activity) => activity(scene, fork())),
      ...clients.map((one) => one.run?.()),
    ]);
    return audit(scene, clients);
  });
}

async function conduct(scene: Scene, random: Random): Promise<void> {
  const { disruptions, plan, publisher } = scene;
  await reshapeOverlay(scene, random);
  await scene.publishUntil(
    () =>
      publisher.count >= plan.events &&
      disruptions.of(KILL) >= plan.kills &&
      Object.keys(EVICTIONS).every((kind) => disruptions.of(kind) >= plan.evictions),
  );
  scene.isOver = true;
}

async function audit(scene: Scene, clients: readonly Clients[]): Promise<Outcome> {
  const { api, closes, disruptions, publisher, service, subscribers } = scene;
  const { head } = await api.describe();
  await Promise.all(subscribers.map((subscriber) => subscriber.reach(head)));
  const stored = await api.history();

  const acknowledged = publisher.matching();
  // Only the log knows an event's time.
  const times = new Map(stored.map(({ seq, time }) => [seq, time]));
  const log = acknowledged
    .map((one) => ({ ...one, time: times.get(one.seq) ?? 0 }))
    .sort((a, b) => a.seq - b.seq);
  const verdicts = await Promise.all(clients.map((one) => one.judge(log)));
  const subscriptions = subscribers.flatMap((subscriber) => subscriber.subscriptions);
  return {
    acknowledged: acknowledged.length,
    duplicates: publisher.duplicates,
    subscriptions: subscriptions.length,
    deliveries: subscriptions.reduce((sum, { received }) => sum + received.length, 0),
    delivered: await publisher.judge(subscriptions),
    history: findFaults(acknowledged, stored),
    verdicts: verdicts.flat(),
    holes: head - new Set(acknowledged.map(({ seq }) => seq).filter((seq) => seq <= head)).size,
    crashes: service.restarts - disruptions.of(KILL),
    disruptions,
    closes,
    retries: api.retries,
    complaints: service.complaints,
  };
}
