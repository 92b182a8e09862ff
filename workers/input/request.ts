import type { Context } from "hono";
import { quote } from "../../shared/json.ts";
import { type Origin, type Region, regionOf } from "../../shared/overlay/regions.ts";
import { parseDuration } from "../../shared/protocol/duration.ts";
import { STREAM_NAME } from "../../shared/protocol/settings.ts";
import { readTime } from "../../shared/protocol/time.ts";
import { Problem } from "../problem.ts";

export function streamName(c: Context): string {
  const name = c.req.param("stream") ?? "";
  if (STREAM_NAME.test(name)) return name;
  const rule = "A stream's name is 1 to 128 letters, digits, dots, hyphens and underscores";
  throw new Problem("invalid_stream_name", `${quote(name)} is not valid. ${rule}`);
}

export function regionOfRequest(c: Context): Region | undefined {
  return regionOf(c.req.raw.cf as Origin | undefined);
}

export function wholeNumberInUrl(
  c: Context,
  name: string,
  min: number,
  max = Number.MAX_SAFE_INTEGER,
): number | undefined {
  const text = c.req.query(name);
  if (text === undefined) return undefined;
  const value = /^\d+$/.test(text) ? Number(text) : Number.NaN;
  if (value >= min && value <= max) return value;
  const range = max === Number.MAX_SAFE_INTEGER ? `from ${min}` : `from ${min} to ${max}`;
  throw new Problem("invalid_request", `${name}: ${quote(text)} is not a whole number ${range}`);
}

export function durationInUrl(c: Context, name: string): number | undefined {
  const text = c.req.query(name);
  if (text === undefined) return undefined;
  const ms = Math.ceil(parseDuration(text));
  if (ms > 0) return ms;
  throw new Problem("invalid_request", `${name}: ${quote(text)} is not a duration such as "90s"`);
}

export function timeInUrl(c: Context, name: "since" | "until"): number | undefined {
  // A plus that was not escaped arrives as a space.
  const text = c.req.query(name)?.replace(/^ |(?<=:\d\d(?:\.\d+)?) /, "+");
  if (text === undefined) return undefined;
  const time = readTime(name, text, Date.now());
  if ("cause" in time) throw new Problem("invalid_request", time.cause);
  return time.value;
}

/** In a URL, a filter that starts with `{` is an EventBridge pattern. */
export function filterInUrl(c: Context): unknown {
  const [text, second] = c.req.queries("filter") ?? [];
  if (second !== undefined) {
    throw new Problem("invalid_request", "?filter= is given twice. Join the two with AND or OR");
  }
  try {
    return text?.trimStart().startsWith("{") ? JSON.parse(text) : text;
  } catch (error) {
    const cause = (error as Error).message;
    throw new Problem("invalid_filter", `The filter starts with { but is not JSON: ${cause}`);
  }
}
