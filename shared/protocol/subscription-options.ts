import { FilterError } from "../filter/error.ts";
import { parseDuration } from "./duration.ts";
import type { Subscribe } from "./messages.ts";
import { Projection } from "./projection.ts";
import { readTime } from "./time.ts";
import type { Checked } from "./validation.ts";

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

/** Reads the options of a `subscribe`. The value is undefined if the message has none. */
export function readOptions(
  message: Subscribe,
  now: number,
): Checked<SubscriptionOptions | undefined> {
  const { ttl, select, resume } = message;
  const clash = clashIn(message);
  if (clash) return { cause: clash };
  const options: SubscriptionOptions = {};
  for (const name of ["since", "until"] as const) {
    // A client that resumes may send its first request again. Where that began no longer counts.
    if (message[name] === undefined || (name === "since" && resume !== undefined)) continue;
    const time = readTime(name, message[name], now);
    if ("cause" in time) return time;
    options[name] = time.value;
  }
  if (ttl !== undefined) options.expiresAt = now + parseDuration(ttl);
  if (select !== undefined) {
    const cause = problemWith(select);
    if (cause) return { cause };
    options.select = select;
  }
  return { value: Object.keys(options).length > 0 ? options : undefined };
}

export function admits(options: SubscriptionOptions, time: number): boolean {
  return time >= (options.since ?? time) && time < endOf(options);
}

export function endOf({ until, expiresAt }: SubscriptionOptions = {}): number {
  return Math.min(until ?? Number.POSITIVE_INFINITY, expiresAt ?? Number.POSITIVE_INFINITY);
}

function clashIn({
  after,
  since,
  select,
  aggregate,
  pattern,
  resume,
}: Subscribe): string | undefined {
  if (after !== undefined && since !== undefined) return "Give after or since, not both";
  if (aggregate && pattern) return "Give aggregate or pattern, not both";
  if (aggregate && select) return "An aggregate sends no events to select from";
  if (resume === undefined || aggregate || pattern) return undefined;
  return "resume is for an aggregate or a pattern. Resume a plain subscription with after";
}

function problemWith(paths: readonly string[]): string | undefined {
  for (const [index, path] of paths.entries()) {
    try {
      new Projection([path]);
    } catch (error) {
      if (!(error instanceof FilterError)) throw error;
      return `select.${index}: ${error.message}`;
    }
  }
  return undefined;
}
