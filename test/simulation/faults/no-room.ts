import type { Participant } from "../scenario/participant.ts";
import { inSpells } from "../scenario/spells.ts";
import type { Stage } from "../scenario/stage.ts";

/** Brokers have no memory for another filter: those that exist, or also those that join. */
export default {
  mustHappen: ["moved for capacity"],
  join: (stage) => inSpells(stage, () => fill(stage)),
} satisfies Participant;

function fill({ world, platform }: Stage): () => void {
  const names = platform.brokers.map(({ name }) => name);
  const fillsAll = world.random.chance(0.3);
  world.trace?.(`No room in ${fillsAll ? "any broker" : names.join(", ")}`);
  const isFull = (broker: string): boolean => fillsAll || names.includes(broker);
  world.shortages.add(isFull);
  return () => void world.shortages.delete(isFull);
}
