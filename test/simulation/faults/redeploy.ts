import type { Participant } from "../scenario/participant.ts";
import { drawMoments } from "../scenario/plan.ts";
import type { Stage } from "../scenario/stage.ts";

/** Every Worker and object loses its memory at once. */
export default {
  mustHappen: ["redeploy"],
  join: (stage) => (stage.world.random.chance(0.1) ? { storm: () => redeploy(stage) } : undefined),
} satisfies Participant;

async function redeploy({ world, plan, platform }: Stage): Promise<void> {
  for (const moment of drawMoments(world.random, plan, 1, 2)) {
    await world.clock.sleepUntil(moment);
    world.note("redeploy");
    platform.redeploy();
  }
}
