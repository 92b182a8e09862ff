import { parseDuration } from "../../../shared/protocol/duration.ts";
import type { Settings } from "../../../shared/protocol/settings.ts";
import type { Log, RowInfo } from "./log.ts";

const ROWS_PER_TRIM = 10_000;
/**
 * When a checkpoint is due, as shares of the retention. A client can stay away for the rest with no false
 * gap. Each checkpoint is billed, so from the earliest age on it rides on an alarm that rings anyway.
 */
const CHECKPOINT_SHARES = { bytes: 1 / 4, earliest: 5 / 12, latest: 1 / 2 };

/**
 * Deletes the rows that are past retention, up to a seq. A backlog takes several calls. Each trim also
 * writes a row, so it waits until `nextTrim`.
 */
export function trim(log: Log, retention: Settings["retention"], upTo: number): void {
  if ((nextTrim(log, retention) ?? 0) > Date.now()) return;
  const { age, bytes } = retention;
  const oldestTime = Date.now() - parseDuration(age);
  trimWhile(log, upTo, (row) => row.time <= oldestTime || log.bytesFrom(row) > bytes);
}

/** Deletes the oldest share of the log's bytes, up to a seq. Returns whether any row went. */
export function trimShare(log: Log, share: number, upTo: number): boolean {
  const oldest = log.rowAfter(0);
  const bytesToKeep = oldest ? log.bytesFrom(oldest) * (1 - share) : 0;
  return trimWhile(log, upTo, (row) => log.bytesFrom(row) > bytesToKeep);
}

function trimWhile(log: Log, upTo: number, mayGo: (row: RowInfo) => boolean): boolean {
  let newest: RowInfo | undefined;
  for (const row of log.rowsAfter(0, ROWS_PER_TRIM)) {
    if (row.last > upTo || !mayGo(row)) break;
    newest = row;
  }
  if (newest) log.trimThrough(newest);
  return newest !== undefined;
}

/**
 * When `trim` next has work. Rows may get 1% too old, so that the alarm does not fire for each row.
 */
export function nextTrim(log: Log, { age, bytes }: Settings["retention"]): number | undefined {
  const oldest = log.rowAfter(0);
  if (!oldest) return undefined;
  if (log.bytesFrom(oldest) > bytes) return Date.now();
  return oldest.time + Math.ceil(parseDuration(age) * 1.01);
}

/** When clients whose cursors are at this seq must be told a newer one. */
export function nextCheckpoint(
  log: Log,
  { age, bytes }: Settings["retention"],
  last: number,
  bound: "earliest" | "latest",
): number | undefined {
  const next = log.rowAfter(last);
  if (!next) return undefined;
  if (log.bytesFrom(next) > bytes * CHECKPOINT_SHARES.bytes) return next.time;
  return next.time + parseDuration(age) * CHECKPOINT_SHARES[bound];
}
