import { times } from "../../../harness/random.ts";
import { drawEvent } from "./events.ts";
import { drawMoments } from "./plan.ts";
import type { Stage } from "./stage.ts";

/** Publishes until the calm, without waiting for one batch before it sends the next. */
export async function runPublisher(stage: Stage, name: string): Promise<void> {
  const { world, plan } = stage;
  const moments = drawMoments(world.random, plan, 4, plan.overlay === "past 16" ? 8 : 20);
  const publish = async (moment: number, i: number): Promise<void> => {
    await world.clock.sleepUntil(moment);
    await publishBatch(stage, `${name}.${i}`);
  };
  await Promise.all(moments.map(publish));
}

async function publishBatch({ world, plan, api, log }: Stage, id: string): Promise<void> {
  const { clock, random } = world;
  // One large batch is about enough to fill a socket.
  const isLarge = plan.hasLargeEvents && random.chance(0.15);
  const padding = (): number => (isLarge ? random.int(150_000, 250_000) : 0);
  const size = isLarge ? random.int(4, 8) : random.int(1, random.pick([1, 1, 3, 6]));
  const events = times(size, (i) => drawEvent(random, `${id}.${i}`, padding()));
  const body = events.map((event) => JSON.stringify(event)).join("\n");
  const batch = log.sending(id, events, body.length);
  const hasKey = random.chance(0.75);
  const headers = hasKey ? { "Idempotency-Key": id } : undefined;

  let attempts = 0;
  const attempt = async (): Promise<boolean> => {
    attempts++;
    const answer = await api.send("POST", "/events", { body, headers });
    if (!answer) return false;
    const receipt = JSON.parse(answer.text);
    if (receipt.duplicate) world.note("retry recognised", id);
    log.acknowledged(batch, receipt);
    return true;
  };
  const persist = async (): Promise<void> => {
    while (clock.now < plan.calmAt && !(await attempt())) {
      await clock.sleep(random.int(0, 200 * attempts));
    }
  };
  if (!hasKey) await attempt();
  // An impatient publisher tries again while its first request is still under way.
  else await Promise.all([persist(), random.chance(0.1) && persist()]);
}
