import { sleep } from "../../../shared/concurrency.ts";
import { logFailure } from "../../../shared/log.ts";
import { exists } from "../../../shared/overlay/overlay.ts";
import { backoffMs } from "../../../shared/retry.ts";
import { nextTrim, trim } from "../log/retention.ts";
import { FOLLOW_UP_MS, NEXT_STEP_MS, type StreamParts } from "../wiring.ts";

const SEGMENTS_PER_ALARM = 64;
const ASK_BUSY_BROKERS_MS = 10_000;
const LONGEST_RETRY_MS = 5 * 60_000;

/** All that the Stream's alarm does. It sets the next one only for work that is left. */
export async function upkeep(parts: StreamParts): Promise<void> {
  const dueAt = parts.alarm.rang();
  try {
    const hasBacklog = await work(parts, Math.max(Date.now(), dueAt ?? 0));
    parts.failedUpkeeps = 0;
    const next = hasBacklog ? Date.now() + FOLLOW_UP_MS : undefined;
    for (const time of [nextUpkeep(parts), next]) if (time) parts.alarm.ringBy(time);
  } catch (error) {
    // The platform gives up on an alarm that keeps throwing.
    logFailure("The stream's upkeep", error, { stream: parts.name });
    // An instance that the alarm woke has lost the count, and goes by how long the stream was quiet.
    const quietMs = dueAt === undefined ? Date.now() - parts.log.headTime : 0;
    const counted = backoffMs(++parts.failedUpkeeps, FOLLOW_UP_MS, LONGEST_RETRY_MS);
    parts.followUp(Math.max(counted, Math.min(quietMs / 4, LONGEST_RETRY_MS)));
  }
}

/** When the alarm next has work. */
export function nextUpkeep(parts: StreamParts): number | undefined {
  const { directory, log, membership, receipts, scaler, sweep } = parts;
  if (membership.draining.length > 0) return Date.now() + NEXT_STEP_MS;
  const times = [
    sweep.pending.length > 0 ? 0 : undefined,
    directory.nextWrite,
    scaler.busy.length > 0 ? Date.now() + ASK_BUSY_BROKERS_MS : undefined,
    scaler.shrinksAt,
    sweep.nextDismissal,
    sweep.nextCheckpoint,
    // Old keys can wait for the log, so that an idle stream has one reason to wake.
    nextTrim(log, membership.overlay.settings.retention) ?? receipts.nextPurge,
  ].filter((time) => time !== undefined);
  return times.length > 0 ? Math.max(Date.now() + FOLLOW_UP_MS, Math.min(...times)) : undefined;
}

/** Returns whether segments are left to summarise. */
async function work(parts: StreamParts, now: number): Promise<boolean> {
  const { directory, ledger, log, membership, receipts, scaler, segments, sweep } = parts;
  await Promise.all([directory.publishIfDue(now), sweep.run()]);
  scaler.adjust();
  parts.db.transaction(() => {
    trim(log, membership.overlay.settings.retention, ledger.settled);
    segments.trim();
    if (exists(membership.overlay)) ledger.save(membership.brokers);
  });
  receipts.purge();
  return summariseBacklog(parts);
}

/** Lets appends in between segments. Returns whether there is more to do. */
async function summariseBacklog({ segments }: StreamParts): Promise<boolean> {
  for (let done = 0; done < SEGMENTS_PER_ALARM; done++) {
    if (!segments.summariseNext()) return false;
    await sleep(0);
  }
  return true;
}
