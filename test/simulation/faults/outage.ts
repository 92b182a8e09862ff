import { START } from "../platform/clock.ts";
import type { Participant } from "../scenario/participant.ts";
import type { Stage } from "../scenario/stage.ts";

/** One broker fails or hangs for long enough to be replaced. */
export default {
  mustHappen: ["call to a failing broker", "call to a hanging broker"],
  join: (stage) => (stage.plan.isLong ? { storm: () => takeBrokerDown(stage) } : undefined),
} satisfies Participant;

async function takeBrokerDown({ world, plan, platform }: Stage): Promise<void> {
  const { clock, random } = world;
  await clock.sleepUntil(START + random.int(1000, 30_000));
  const host = random.pick(platform.brokers.filter(({ sockets }) => sockets.size > 0));
  if (!host) return;
  const until = Math.min(plan.calmAt, clock.now + random.int(20_000, 300_000));
  host.outage = { kind: random.pick(["failing", "hanging"] as const), until };
  world.note("broker outage", `${host.name} ${host.outage.kind} for ${until - clock.now} ms`);
  // Otherwise its sockets stay open, and their clients have no way to tell.
  if (random.chance(0.3)) host.reset();
}
