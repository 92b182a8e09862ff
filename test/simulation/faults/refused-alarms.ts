import type { Participant } from "../scenario/participant.ts";
import { inSpells, refusing } from "../scenario/spells.ts";
import type { Stage } from "../scenario/stage.ts";
import { DELETION_STORM_MS } from "../scenario/story.ts";

/** A Stream that wakes keeps an alarm that is set within five minutes, taking it for a backoff. */
const CATCH_UP_WITHIN_MS = 6 * 60_000;

/** The writes of the storage API reject. */
export default {
  mustHappen: ["setAlarm refused", "deleteAlarm refused", "deleteAll refused"],
  join(stage) {
    const { clock } = stage.world;
    const spells = inSpells(stage, refusing(stage, "setAlarm", "deleteAlarm", "deleteAll"));
    if (!spells) return undefined;
    return {
      async storm() {
        await Promise.all([spells.storm?.(), clock.sleepUntil(stage.plan.calmAt + 1)]);
        if (await promptIfAlarmIsLost(stage)) await clock.sleep(CATCH_UP_WITHIN_MS);
      },
      beforeDeletion() {
        spells.beforeDeletion?.();
        clock.after(DELETION_STORM_MS + 1, () => void promptIfAlarmIsLost(stage));
      },
    };
  },
} satisfies Participant;

/**
 * A Stream that is reset while it waits to set a refused alarm has nothing left that could wake it.
 * Only in that case is it given a request, after which it must catch up by itself.
 */
async function promptIfAlarmIsLost({ world, platform, api }: Stage): Promise<boolean> {
  const stream = platform.streams.find(({ hasLostAlarm }) => hasLostAlarm);
  if (!stream) return false;
  world.note("alarm lost until the next request", stream.name);
  await api.send("GET", "", { tolerate: [404] });
  return true;
}
