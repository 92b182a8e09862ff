import { FilterError } from "../filter/error.ts";
import { Refusal } from "../refusal.ts";
import { parseDuration } from "./duration.ts";
import type { Subscribe } from "./messages.ts";
import { Projection } from "./projection.ts";
import { readTime } from "./time.ts";

/** What a subscription asks for beside its filter. Times are epoch ms. */
export interface SubscriptionOptions {
  /** Events count if `since <= time < until`. */
  since?: number;
  until?: number;
  /** Every event up to this seq is from before `since`. */
  sinceCursor?: number;
  /** When its `ttl` runs out. */
  expiresAt?: number;
  select?: readonly string[];
}

/**
 * Undefined if the message has no options.
 * @throws {Refusal}
 */
export function readOptions(message: Subscribe, now: number): SubscriptionOptions | undefined {
  const { ttl, select, resume } = message;
  requireNoClash(message);
  const options: SubscriptionOptions = {};
  for (const name of ["since", "until"] as const) {
    // A client that resumes may send its first request again. Where that began no longer counts.
    if (message[name] === undefined || (name === "since" && resume !== undefined)) continue;
    options[name] = readTime(name, message[name], now, "invalid_message");
  }
  if (ttl !== undefined) options.expiresAt = now + parseDuration(ttl);
  if (select !== undefined) {
    requireValidPaths(select);
    options.select = select;
  }
  return Object.keys(options).length > 0 ? options : undefined;
}

export function admits(options: SubscriptionOptions, time: number): boolean {
  return time >= (options.since ?? time) && time < endOf(options);
}

export function endOf({ until, expiresAt }: SubscriptionOptions = {}): number {
  return Math.min(until ?? Number.POSITIVE_INFINITY, expiresAt ?? Number.POSITIVE_INFINITY);
}

function requireNoClash({ after, since, select, aggregate, pattern, resume }: Subscribe): void {
  if (after !== undefined && since !== undefined) throw invalid("Give after or since, not both");
  if (aggregate && pattern) throw invalid("Give aggregate or pattern, not both");
  if (aggregate && select) throw invalid("An aggregate sends no events to select from");
  if (resume === undefined || aggregate || pattern) return;
  throw invalid("resume is for an aggregate or a pattern. Resume a plain subscription with after");
}

function requireValidPaths(paths: readonly string[]): void {
  for (const [index, path] of paths.entries()) {
    try {
      new Projection([path]);
    } catch (error) {
      throw error instanceof FilterError ? invalid(`select.${index}: ${error.message}`) : error;
    }
  }
}

function invalid(message: string): Refusal {
  return new Refusal("invalid_message", message);
}
