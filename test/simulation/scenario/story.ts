import { demandRest } from "../checks/rest.ts";
import type { Participant, Role } from "./participant.ts";
import type { Stage, Statistics } from "./stage.ts";

/** From the end of the faults. Calls delayed before that, and backoffs, take part of it. */
const DELIVERY_WITHIN_MS = 90_000;
/** The longest time window that the encore opens has closed by then. */
const ENCORE_WITHIN_MS = 20_000;
export const DELETION_STORM_MS = 10_000;

/**
 * One run: a storm, the calm in which all must arrive unprompted, an encore that wakes the objects
 * from their storage, and the stream's deletion.
 */
export async function tellStory(stage: Stage, participants: readonly Participant[]): Promise<void> {
  const { world, plan } = stage;
  const { clock } = world;
  const roles = participants.flatMap((participant) => participant.join(stage) ?? []);
  for (const role of roles) await role.prepare?.();

  world.faults = plan.faults;
  const storm = Promise.all(roles.map((role) => role.storm?.()));
  await clock.sleepUntil(plan.calmAt);
  world.faults = {};
  world.trace?.("The faults stop");
  await storm;
  await clock.sleepUntil(plan.healedAt + DELIVERY_WITHIN_MS);
  for (const role of roles) role.demandEverything?.();
  await demandRest(stage);

  for (const role of roles) await role.encore?.();
  await clock.sleep(ENCORE_WITHIN_MS);
  for (const role of roles) role.demandEverything?.();
  await demandRest(stage);

  await audit(stage, roles);
  await deleteStream(stage, roles);
}

async function audit({ api, log, oracles }: Stage, roles: readonly Role[]): Promise<void> {
  const statistics = await api.read<Statistics>("");
  for (const role of roles) await role.audit?.(statistics);
  for (const oracle of [log, ...oracles]) oracle.verify(statistics.head, statistics.oldest);
}

async function deleteStream(stage: Stage, roles: readonly Role[]): Promise<void> {
  const { world, plan, api } = stage;
  const { clock, random } = world;
  await demandRest(stage);
  const isStormy = random.chance(0.5);
  for (const role of roles) role.beforeDeletion?.();
  if (isStormy) world.faults = plan.faults;
  clock.after(DELETION_STORM_MS, () => {
    world.faults = {};
  });
  while (!(await api.send("DELETE", "", { tolerate: [404] }))) await clock.sleep(500);
  await demandRest(stage);
  for (const role of roles) role.afterDeletion?.(isStormy);
}
