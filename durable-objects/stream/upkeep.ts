import { sleep } from "../../shared/concurrency.ts";
import { exists } from "../../shared/overlay/overlay.ts";
import { FOLLOW_UP_MS, NEXT_STEP_MS, type StreamParts } from "./parts.ts";
import { nextTrim, trim } from "./retention.ts";

const SEGMENTS_PER_ALARM = 64;
const ASK_BUSY_BROKERS_MS = 10_000;

/** All that the Stream's alarm does. It sets the next one only for work that is left. */
export async function upkeep(parts: StreamParts): Promise<void> {
  const { directory, ledger, log, membership, receipts, scaler, segments, sweep } = parts;
  await Promise.all([directory.publish(), sweep.run()]);
  scaler.adjust();

  const { retention } = membership.overlay.settings;
  parts.db.transaction(() => {
    trim(log, retention, ledger.settled);
    segments.trim();
    if (exists(membership.overlay)) ledger.save(membership.brokers);
  });
  const hasBacklog = await summariseBacklog(parts);
  const nextPurge = receipts.purge();

  const soon = Date.now() + FOLLOW_UP_MS;
  const times = [
    hasBacklog || !directory.isCurrent || sweep.pending.length > 0 ? soon : undefined,
    scaler.busy.length > 0 ? Date.now() + ASK_BUSY_BROKERS_MS : undefined,
    scaler.shrinksAt,
    sweep.nextDismissal,
    sweep.nextCheckpoint,
    // Old keys can wait for the log, so that an idle stream has one reason to wake.
    nextTrim(log, membership.overlay.settings.retention) ?? nextPurge,
  ].filter((time) => time !== undefined);
  if (membership.draining.length > 0) parts.followUp(NEXT_STEP_MS);
  else if (times.length > 0) parts.alarm.ringBy(Math.max(soon, Math.min(...times)));
}

/** Lets appends in between segments. Returns whether there is more to do. */
async function summariseBacklog({ segments }: StreamParts): Promise<boolean> {
  for (let done = 0; done < SEGMENTS_PER_ALARM; done++) {
    if (!segments.summariseNext()) return false;
    await sleep(0);
  }
  return true;
}
