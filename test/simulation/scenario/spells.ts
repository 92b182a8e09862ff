import type { Refusal, StorageWrite } from "../platform/faults.ts";
import type { Role } from "./participant.ts";
import { drawMoments } from "./plan.ts";
import type { Stage } from "./stage.ts";
import { DELETION_STORM_MS } from "./story.ts";

/** A siege is there for the spells, so each kind has this chance in it. */
const SHARE_OF_SIEGES = 0.5;
const LENGTHS_MS = [100, 3000, 20_000, 90_000];
/** Clients need this long to come back, once the service has. */
const RETURN_MS = 60_000;

/** Starts a fault that lasts, and returns the function that ends it. */
export type Spell = () => () => void;

/** The role of a fault that comes for a spell or two, in some runs. In a siege, the last outlasts the storm. */
export function inSpells(stage: Stage, begin: Spell, shareOfRuns = 0.12): Role | undefined {
  const { world, plan } = stage;
  const { clock, random } = world;
  const isSiege = plan.healedAt > plan.calmAt;
  if (!random.chance(isSiege ? SHARE_OF_SIEGES : shareOfRuns)) return undefined;
  return {
    async storm() {
      const moments = drawMoments(random, plan, 1, 2);
      for (const [i, moment] of moments.entries()) {
        await clock.sleepUntil(moment);
        const began = clock.now;
        const end = begin();
        const isLast = i === moments.length - 1;
        const drawnEnd = Math.min(began + random.int(1, random.pick(LENGTHS_MS)), plan.calmAt);
        await clock.sleepUntil(isSiege && isLast ? plan.healedAt : drawnEnd);
        end();
        // A retry that has backed off may wait as long again as the fault has lasted.
        if (isLast) await clock.sleep(clock.now - moments[0]! + RETURN_MS);
      }
    },
    beforeDeletion() {
      if (random.chance(0.5)) clock.after(random.int(0, DELETION_STORM_MS), begin());
    },
  };
}

/** A spell in which these writes throw and the object lives on: all of them, or any one by chance. */
export function refusing({ world }: Stage, ...writes: StorageWrite[]): Spell {
  const { random } = world;
  return () => {
    const share = random.pick([1, 1, 0.3]);
    const victims = random.pick([["Stream", "Broker"], ["Stream"], ["Broker"]]);
    const refusal: Refusal = (write, className) =>
      writes.includes(write) && (!className || victims.includes(className)) && random.chance(share);
    world.trace?.(`Refusing ${share} of ${writes.join(", ")} by ${victims.join(", ")}`);
    world.refusals.add(refusal);
    return () => {
      world.trace?.(`No longer refusing ${writes.join(", ")}`);
      world.refusals.delete(refusal);
    };
  };
}
