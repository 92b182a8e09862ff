import { START } from "../platform/clock.ts";
import { drawMoments } from "./plan.ts";
import type { Stage } from "./stage.ts";

/** The faults that come at a time of their own, not in the course of a call. */
export async function runSaboteur(stage: Stage): Promise<void> {
  const { plan } = stage;
  await Promise.all([plan.hasOutage && takeBrokerDown(stage), plan.hasRedeploy && redeploy(stage)]);
}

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

async function redeploy({ world, plan, platform }: Stage): Promise<void> {
  for (const moment of drawMoments(world.random, plan, 1, 2)) {
    await world.clock.sleepUntil(moment);
    world.note("redeploy");
    platform.redeploy();
  }
}
