import { times } from "../../../harness/random.ts";
import { demandRest, demandRetired, demandSettled } from "../checks/rest.ts";
import { readHistory, runHistorian } from "./historian.ts";
import { configure, runOperator } from "./operator.ts";
import { runPublisher } from "./publisher.ts";
import { runSaboteur } from "./saboteur.ts";
import type { Stage, Statistics } from "./stage.ts";
import { Subscriber } from "./subscriber.ts";

/** From the end of the faults. Calls delayed before that, and backoffs, take part of it. */
const DELIVERY_WITHIN_MS = 90_000;
const DELETION_STORM_MS = 10_000;

/** One run: a storm, the calm in which all must arrive unprompted, and the stream's deletion. */
export async function tellStory(stage: Stage): Promise<void> {
  const { world, plan } = stage;
  const subscribers = times(plan.subscribers, (i) => new Subscriber(stage, i));
  await configure(stage);
  world.faults = plan.faults;
  const cast = Promise.all([
    ...subscribers.map((subscriber) => subscriber.run()),
    ...times(plan.publishers, (i) => runPublisher(stage, `p${i}`)),
    runOperator(stage),
    runHistorian(stage),
    runSaboteur(stage),
  ]);
  await world.clock.sleepUntil(plan.calmAt);
  world.faults = {};
  world.trace?.("The faults stop");
  await cast;

  await world.clock.sleepUntil(plan.calmAt + DELIVERY_WITHIN_MS);
  for (const subscriber of subscribers) subscriber.demandEverything();
  await demandRest(stage);
  await audit(stage);
  await deleteStream(stage, subscribers);
}

async function audit(stage: Stage): Promise<void> {
  const { world, api, log, readings } = stage;
  const { head, oldest, overlay, config } = await api.read<Statistics>("");
  demandSettled(stage, overlay);
  const { min, max } = config.brokers;
  const { length } = overlay.brokers;
  if (length < min || length > max) world.fail(`${length} brokers are not ${min} to ${max}`);
  (await readHistory(stage, { after: 0 }, 1000)).demandEverything();
  log.verify(head, oldest);
  for (const reading of readings) reading.verify(head, oldest);
}

async function deleteStream(stage: Stage, subscribers: readonly Subscriber[]): Promise<void> {
  const { world, plan, api } = stage;
  const { clock, random } = world;
  await demandRest(stage);
  for (const subscriber of subscribers) subscriber.expectDeletion();
  const isStormy = random.chance(0.5);
  if (isStormy) world.faults = plan.faults;
  clock.after(DELETION_STORM_MS, () => {
    world.faults = {};
  });
  while (!(await api.send("DELETE", "", { tolerate: [404] }))) await clock.sleep(500);
  await demandRest(stage);
  for (const subscriber of subscribers) {
    subscriber.demandClosed(isStormy && "Broker reset" in plan.faults);
  }
  demandRetired(stage, []);
}
