import type { Participant } from "../scenario/participant.ts";
import type { Stage } from "../scenario/stage.ts";

/** Half of what a retry every two seconds takes. One backoff may start another, so they add up. */
const MOST_WAKEUPS_PER_MINUTE = 15;

/** In the second half of a siege no client acts, so whatever wakes an object is a retry. */
export default {
  mustHappen: ["retries backed off"],
  join: (stage) =>
    stage.plan.healedAt > stage.plan.calmAt ? { storm: () => watch(stage) } : undefined,
} satisfies Participant;

async function watch({ world, plan }: Stage): Promise<void> {
  const { clock, wakeups } = world;
  const halfMs = (plan.healedAt - plan.calmAt) / 2;
  await clock.sleepUntil(plan.calmAt + halfMs);
  wakeups.clear();
  await clock.sleep(halfMs - 1);
  for (const [name, count] of wakeups) {
    if (count <= (MOST_WAKEUPS_PER_MINUTE * halfMs) / 60_000)
      world.note("retries backed off", name);
    else world.fail(`${name} does not back off: it woke ${count} times in ${halfMs / 1000} s`);
  }
}
