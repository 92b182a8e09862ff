import type { Random } from "../../harness/random.ts";
import { type BrokerStatistics, Refusal } from "../../harness/stream-api.ts";
import { waitFor } from "../../harness/wait.ts";
import { KILL } from "./disruptions.ts";
import type { Scene } from "./scene.ts";

const POLL_MS = 200;

/** Takes the overlay through the plan's sizes. Each gets its share of the kills, and one drain. */
export async function reshapeOverlay(scene: Scene, random: Random): Promise<void> {
  const { api, disruptions, plan } = scene;
  for (const [step, size] of plan.overlay.entries()) {
    await api.configure({ brokers: { min: size, max: size } });
    const brokers = await settle(scene, size);
    disruptions.add("overlay resized");

    const share = Math.floor((plan.kills * (step + 0.5)) / plan.overlay.length);
    await scene.publishUntil(() => disruptions.of(KILL) >= share);
    const { id } = random.pick(brokers);
    await api.drain(id).catch((error) => {
      // A try whose answer was lost may have done it all.
      if (!(error instanceof Refusal && error.status === 404)) throw error;
    });
    await settle(scene, size, id);
    disruptions.add("broker drained");
  }
}

async function settle(
  { api }: Scene,
  size: number,
  leaving?: string,
): Promise<readonly BrokerStatistics[]> {
  let brokers: readonly BrokerStatistics[] = [];
  const isSettled = async (): Promise<boolean> => {
    ({ brokers } = (await api.describe()).overlay);
    const stays = ({ id, state }: BrokerStatistics): boolean =>
      state === "active" && id !== leaving;
    return brokers.length === size && brokers.every(stays);
  };
  await waitFor(`the overlay to settle at ${size} brokers`, isSettled, POLL_MS);
  return brokers;
}
