import { Orders } from "../../harness/orders.ts";
import type { Random } from "../../harness/random.ts";
import { randomEvent } from "../../harness/stateful.ts";
import { randomFilter } from "./filters.ts";
import type { Scene } from "./scene.ts";

const LONGEST_PAUSE_MS = 100;

export async function subscribeAll({ subscribers }: Scene, random: Random): Promise<void> {
  for (const subscriber of subscribers) {
    for (let left = 1 + random.int(2); left > 0; left--) {
      subscriber.subscribe({ filter: randomFilter(random) });
    }
  }
  await Promise.all(subscribers.map((subscriber) => subscriber.live()));
}

export async function keepPublishing(scene: Scene, random: Random): Promise<void> {
  const orders = new Orders(random);
  const wait = (): Promise<void> => scene.pause(random.int(LONGEST_PAUSE_MS));
  const publish = async (): Promise<void> => {
    if (scene.lulls > 0) return;
    // The added fields are those that aggregates and patterns read.
    const events = orders
      .take(batchSize(random))
      .map((order) => ({ ...order, ...randomEvent(random) }));
    await scene.publisher.publish(events);
  };
  await Promise.all(
    Array.from({ length: scene.plan.publishers }, () => scene.repeat(wait, publish)),
  );
}

/** Single events are routed past some brokers. The largest batches take two rows of the log. */
function batchSize(random: Random): number {
  if (random.chance(0.5)) return 1;
  return 1 + random.int(random.chance(0.02) ? 2500 : 100);
}
