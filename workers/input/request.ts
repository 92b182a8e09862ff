import type { Context } from "hono";
import { quote } from "../../shared/json.ts";
import { STREAM_NAME } from "../../shared/protocol/settings.ts";
import { Problem } from "../problem.ts";

export function streamName(c: Context): string {
  const name = c.req.param("stream") ?? "";
  if (STREAM_NAME.test(name)) return name;
  const rule = "A stream's name is 1 to 128 letters, digits, dots, hyphens and underscores";
  throw new Problem("invalid_stream_name", `${quote(name)} is not valid. ${rule}`);
}

/** Ignoring an option that is reserved would break the promise that the caller asked for. */
export function refuseOptions(c: Context, reserved: readonly string[]): void {
  const given = reserved.find((name) => c.req.query(name) !== undefined);
  if (given) throw new Problem("unsupported", `This version does not support ?${given}=`);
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
