import type { Participant } from "../scenario/participant.ts";

/** Age is let run 1% over, and the alarm may ring a moment late. */
const OVERRUN = { share: 1.02, ms: 5000 };

/** At rest, whatever has outlived the retention is gone, and an alarm is set to trim the rest. */
export default {
  mustHappen: ["log trimmed by the alarm"],
  join: ({ world, plan, platform, log }) => ({
    audit({ head, oldest }) {
      if (oldest > 1 && plan.retention) world.note("log trimmed by the alarm");
      if (oldest > head) return;
      const ageMs = plan.retention?.ageMs ?? 86_400_000;
      const storedAt = log.at(oldest)?.time ?? world.clock.now;
      const due = storedAt + ageMs * OVERRUN.share + OVERRUN.ms;
      const alarm = platform.streams[0]?.disk.alarm?.time ?? Number.POSITIVE_INFINITY;
      if (Math.max(alarm, world.clock.now) > due) {
        world.fail(`No alarm trims seq ${oldest} in time. The next is at ${alarm}`);
      }
    },
  }),
} satisfies Participant;
