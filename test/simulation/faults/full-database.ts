import type { Participant } from "../scenario/participant.ts";
import { inSpells } from "../scenario/spells.ts";
import type { Stage } from "../scenario/stage.ts";

/** More than other spells have, since a short spell often ends before the file needs another page. */
const SHARE_OF_RUNS = 0.3;
/** About the pages of two large batches. */
const ROOM_FOR_LARGE_EVENTS = 600;

/** SQLite itself refuses to grow the file. Deletes work, and the pages that they free can be used. */
export default {
  mustHappen: ["database full", "gap where a full log was trimmed"],
  join: (stage) => inSpells(stage, () => fill(stage), SHARE_OF_RUNS),
} satisfies Participant;

function fill({ world, plan, platform, log }: Stage): () => void {
  const { clock, random } = world;
  const hosts = random.chance(0.7) ? platform.streams : platform.objects;
  for (const { className, name, disk } of hosts) {
    const sparePages = random.int(0, plan.hasLargeEvents ? ROOM_FOR_LARGE_EVENTS : 1);
    world.trace?.(`${name} has room for ${sparePages} more pages`);
    disk.sql.limitGrowth(sparePages, () => {
      world.note("database full", name);
      // SQLite rolls back the runtime's own transaction for some statements, such as `INSERT ... VALUES`.
      if (!disk.sql.db.isTransaction) world.fail(`A write to a full database would reset ${name}`);
      if (className === "Stream") log.fullAt.push(clock.now);
    });
  }
  return () => {
    for (const { disk } of hosts) disk.sql.allowGrowth();
  };
}
