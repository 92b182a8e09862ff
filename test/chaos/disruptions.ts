import type { Random } from "../../harness/random.ts";
import type { Eviction } from "../../harness/service.ts";
import { waitFor } from "../../harness/wait.ts";
import { randomFilter } from "./filters.ts";
import type { Scene } from "./scene.ts";

export const KILL = "server killed";
/** These wait for no event, so they fall among the reconnects and retries after the last kill. */
const KILLS_IN_RECOVERY = 0.2;
/** Keeps a kill from always following an acknowledgement. */
const KILL_JITTER_MS = 500;
const RETRY_MS = 200;

/** By what each is counted as. */
export const EVICTIONS: Readonly<Record<string, Eviction["webSockets"]>> = {
  "stream evicted": undefined,
  "broker hibernated": "hibernate",
  "broker evicted with its sockets": "close",
};

export function keepKilling(scene: Scene, random: Random): Promise<void> {
  const wait = async (): Promise<void> => {
    if (!random.chance(KILLS_IN_RECOVERY)) await passSome(scene, random, scene.plan.kills);
    await scene.pause(random.int(KILL_JITTER_MS));
  };
  return scene.repeat(wait, async () => {
    await scene.service.killAndRestart();
    scene.disruptions.add(KILL);
  });
}

export async function keepEvicting(scene: Scene, random: Random): Promise<void> {
  const wait = (): Promise<void> => passSome(scene, random, scene.plan.evictions);
  await Promise.all(
    Object.keys(EVICTIONS).map((kind) => scene.repeat(wait, () => evict(scene, random, kind))),
  );
}

/** Clients lose their network, and add subscriptions that start at the present. */
export function keepDisturbingClients(scene: Scene, random: Random): Promise<void> {
  const wait = (): Promise<void> => passSome(scene, random, scene.plan.subscribers);
  return scene.repeat(wait, () => {
    const subscriber = random.pick(scene.subscribers);
    if (random.chance(0.5)) {
      subscriber.cut();
      scene.disruptions.add("connection cut");
    } else {
      subscriber.subscribe({ filter: randomFilter(random) });
      scene.disruptions.add("subscription added");
    }
  });
}

async function evict(scene: Scene, random: Random, kind: string): Promise<void> {
  const { api, disruptions, service } = scene;
  const webSockets = EVICTIONS[kind];
  const attempt = async (): Promise<boolean> => {
    const { brokers } = (await api.describe()).overlay;
    const busy = brokers.filter(({ connections }) => connections);
    const broker = webSockets && random.pick(busy)?.id;
    if (webSockets && !broker) return false;
    // It fails if a kill comes first.
    return service.evict({ stream: api.name, broker, webSockets }).then(
      () => true,
      () => false,
    );
  };
  // The runtime evicts no object that has a timer, and a broker that is delivering always has one.
  const lull = webSockets ? 1 : 0;
  scene.lulls += lull;
  await waitFor(`the next "${kind}"`, attempt, RETRY_MS);
  scene.lulls -= lull;
  disruptions.add(kind);
}

/** A random stretch, short enough that `times` of them nearly always fit in the planned events. */
function passSome(scene: Scene, random: Random, times: number): Promise<void> {
  return scene.passEvents(random.int((1.5 * scene.plan.events) / times));
}
