import { times } from "../../../harness/random.ts";
import type { Batch } from "../checks/log.ts";
import { drawEvent } from "../scenario/events.ts";
import type { Participant } from "../scenario/participant.ts";
import { drawMoments } from "../scenario/plan.ts";
import type { Stage } from "../scenario/stage.ts";

/** Enough that most filters match one of them, and most pairs of filters differ on one. */
const ENCORE_EVENTS = 12;

export default {
  mustHappen: ["retry recognised", "call to Relay"],
  join: (stage) => ({
    storm: () => Promise.all(times(stage.plan.publishers, (i) => runPublisher(stage, `p${i}`))),
    async encore() {
      const isTaken = await send(stage, drawBatch(stage, "encore", ENCORE_EVENTS));
      if (!isTaken) stage.world.fail("A publish failed with no fault injected");
    },
  }),
} satisfies Participant;

/** Publishes until the calm, without waiting for one moment's batches before it sends the next. */
async function runPublisher(stage: Stage, name: string): Promise<void> {
  const { world, plan } = stage;
  const moments = drawMoments(world.random, plan, 4, plan.overlay === "past 16" ? 8 : 20);
  const publish = plan.delivery === "direct" ? publishInTurn : publishLogged;
  await Promise.all(
    moments.map(async (moment, i) => {
      await world.clock.sleepUntil(moment);
      await publish(stage, `${name}.${i}`);
    }),
  );
}

async function publishLogged(stage: Stage, id: string): Promise<void> {
  const { world, plan } = stage;
  const { clock, random } = world;
  const batch = drawBatch(stage, id);
  let attempts = 0;
  const persist = async (): Promise<void> => {
    while (clock.now < plan.calmAt && !(await send(stage, batch, { "Idempotency-Key": id }))) {
      await clock.sleep(random.int(0, 200 * ++attempts));
    }
  };
  if (random.chance(0.25)) await send(stage, batch);
  // An impatient publisher tries again while its first request is still under way.
  else await Promise.all([persist(), random.chance(0.1) && persist()]);
}

/** A direct stream takes no key, so nothing is tried twice. Waiting for each answer keeps the order. */
async function publishInTurn(stage: Stage, id: string): Promise<void> {
  const { world, plan } = stage;
  for (let left = world.random.int(1, 2); left > 0 && world.clock.now < plan.calmAt; left--) {
    await send(stage, drawBatch(stage, `${id}-${left}`));
  }
}

function drawBatch({ world, plan, log }: Stage, id: string, size?: number): Batch {
  const { random } = world;
  // One large batch is about enough to fill a socket.
  const isLarge = size === undefined && plan.hasLargeEvents && random.chance(0.15);
  const padding = (): number => (isLarge ? random.int(150_000, 250_000) : 0);
  size ??= isLarge ? random.int(4, 8) : random.int(1, random.pick([1, 1, 3, 6]));
  return log.sending(
    times(size, (i) => drawEvent(random, `${id}.${i}`, padding())),
    id,
  );
}

/** Returns whether the batch was acknowledged. */
async function send(
  stage: Stage,
  batch: Batch,
  headers?: Record<string, string>,
): Promise<boolean> {
  const { world, plan, api, log } = stage;
  const answer = await api.send("POST", "/events", { body: batch.body, headers });
  if (!answer) return false;
  batch.answer = { at: world.clock.now, invocation: answer.invocation };
  const receipt = JSON.parse(answer.text);
  if (receipt.duplicate) world.note("retry recognised", batch.id);
  if (plan.delivery === "logged") log.acknowledged(batch, receipt);
  else if (receipt.count !== batch.events.length || "first" in receipt) {
    world.fail(`The receipt for ${batch.id} is ${answer.text}`);
  }
  return true;
}
