import type { Participant } from "../scenario/participant.ts";
import { drawMoments, type Plan } from "../scenario/plan.ts";
import type { Stage, Statistics } from "../scenario/stage.ts";

const SIZES = [8, 2, 5, 1, 3];
const SIZES_PAST_16 = [24, 4, 18];

export default {
  mustHappen: ["overlay resized", "overlay grew by itself", "broker replaced"],
  join: (stage) => ({ prepare: () => configure(stage), storm: () => runOperator(stage) }),
} satisfies Participant;

/** Creates the stream, unless the plan leaves that to whoever uses it first. */
async function configure({ world, plan, api }: Stage): Promise<void> {
  const { random } = world;
  const { delivery, region, retention } = plan;
  const needsNoSetting = delivery === "logged" && !region && !retention;
  if (needsNoSetting && plan.overlay === "resized" && random.chance(0.3)) return;
  const settings = {
    delivery,
    region,
    brokers: { min: plan.overlay === "past 16" ? 20 : random.pick([1, 1, 2, 4]) },
    reuseKeys: random.pick([0, 1, 60, 60]),
    retention: retention && { age: `${retention.ageMs}ms`, bytes: retention.bytes },
    scaling:
      plan.overlay === "self-scaling"
        ? { sockets: random.int(2, 4), cooldown: random.pick(["1s", "10s"]) }
        : undefined,
  };
  await api.send("PUT", "", { body: JSON.stringify(settings) });
}

/** Resizes the overlay and replaces brokers, with no regard for changes still under way. */
async function runOperator(stage: Stage): Promise<void> {
  const { world, plan, api } = stage;
  const { clock, random } = world;
  if (plan.overlay === "fixed") return;
  const moments = drawMoments(random, plan, 1, plan.overlay === "resized" ? 6 : 2);
  for (const [step, moment] of moments.entries()) {
    await clock.sleepUntil(moment);
    if (clock.now >= plan.calmAt) return;
    if (plan.overlay === "self-scaling" || random.chance(0.3)) await replaceBroker(stage);
    else {
      const min = sizeAt(plan, step);
      const body = JSON.stringify({ brokers: { min, max: random.pick([min, min, 64]) } });
      if (await api.send("PUT", "", { body })) world.note("overlay resized", body);
    }
  }
}

function sizeAt(plan: Plan, step: number): number {
  const sizes = plan.overlay === "past 16" ? SIZES_PAST_16 : SIZES;
  return sizes[step % sizes.length]!;
}

async function replaceBroker({ world, plan, api }: Stage): Promise<void> {
  const described = await api.send("GET", "", { tolerate: [404] });
  if (described?.status !== 200) return;
  const { overlay, config }: Statistics = JSON.parse(described.text);
  const active = overlay.brokers.filter(({ state }) => state === "active");
  const hasGrown = plan.overlay === "self-scaling" && active.length > config.brokers.min;
  if (hasGrown) world.note("overlay grew by itself");
  const { id } = world.random.pick(overlay.brokers);
  const answer = await api.send("DELETE", `/brokers/${id}`, { tolerate: [404] });
  if (answer && answer.status !== 404) world.note("broker replaced", id);
}
