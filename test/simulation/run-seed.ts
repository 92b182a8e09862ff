import { Log } from "./checks/log.ts";
import { START } from "./platform/clock.ts";
import { describe } from "./platform/defects.ts";
import { Platform } from "./platform/platform.ts";
import { World } from "./platform/world.ts";
import { Api } from "./scenario/api.ts";
import type { Participant } from "./scenario/participant.ts";
import { loadParts } from "./scenario/parts.ts";
import { drawPlan } from "./scenario/plan.ts";
import { tellStory } from "./scenario/story.ts";

export const PARTICIPANTS = await loadParts<Participant>("clients", "faults", "invariants");

/** Many times what the longest sound run takes. */
const MAX_STEPS = 500_000;

export interface Run {
  /** Says what went wrong and how to repeat it. */
  readonly failure: string | undefined;
  readonly tally: ReadonlyMap<string, number>;
}

/** The seed decides everything that happens. */
export async function runSeed(seed: number, trace?: (line: string) => void): Promise<Run> {
  const world = new World(seed, trace);
  const plan = drawPlan(world.random);
  const platform = new Platform(world, plan.isolates, {
    ...plan.fairShare?.limits,
    ...plan.crowding,
  });
  const api = new Api(world, platform, plan.origins);
  world.trace?.(`Time 0 is ${START}. The plan is ${JSON.stringify(plan)}`);

  const rejected = (error: unknown): void => world.fail(`Unhandled rejection: ${describe(error)}`);
  process.on("unhandledRejection", rejected);
  let isTold = false;
  try {
    world.clock.after(0, async () => {
      const log = new Log(world);
      const stage = { world, platform, plan, api, log, oracles: [] };
      await tellStory(stage, PARTICIPANTS);
      isTold = true;
    });
    for (let steps = 0; !isTold && !world.violation; steps++) {
      if (steps === MAX_STEPS) world.fail("The service is spinning");
      else if (!(await world.clock.step())) world.fail("Everyone is waiting");
    }
  } catch (error) {
    world.fail(`Uncaught: ${describe(error)}`);
  } finally {
    process.off("unhandledRejection", rejected);
    platform.dispose();
  }
  const repeat = `Repeat it with: npm run simulate -- --seed ${seed}`;
  const failure = world.violation && `Seed ${seed} failed. ${world.violation}\n${repeat}`;
  return { failure, tally: world.tally };
}

export function addTally(total: Map<string, number>, { tally }: Run): void {
  for (const [what, count] of tally) total.set(what, (total.get(what) ?? 0) + count);
}
