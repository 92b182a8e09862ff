/** Requests at the size limit, in the shapes that cost most. */

import { times } from "../../../harness/random.ts";
import type { JsonObject } from "../../../shared/json.ts";
import { LIMITS } from "../../../shared/limits.ts";
import { type Batch, batchOf } from "./workload.ts";

/** The events of a request take turns among this many symbols. */
export const SLICES = LIMITS.requestBytes / LIMITS.eventBytes;

/** Makes a value of at most this many bytes. */
type Filler = (bytes: number, event: number) => unknown;

const text: Filler = (bytes) => "x".repeat(bytes - '""'.length);
const emptyObjects: Filler = (bytes) => times(Math.floor((bytes - 1) / "{},".length), () => ({}));

/** No two events have a field in common, so none can share its layout with another. */
const fields: Filler = (bytes, event) => {
  const count = Math.floor((bytes - 1) / '"k00000":0,'.length);
  const name = (n: number): string => `k${(event * count + n).toString(36).padStart(5, "0")}`;
  return Object.fromEntries(times(count, (n) => [name(n), 0]));
};

export function largestRequests(): Record<string, Batch> {
  return {
    "10,000 events of text": requestOf(LIMITS.requestEvents, text),
    "10,000 events of distinct fields": requestOf(LIMITS.requestEvents, fields),
    "256 KiB events of text": requestOf(SLICES, text),
    "256 KiB events of empty objects": requestOf(SLICES, emptyObjects),
  };
}

function requestOf(count: number, fill: Filler): Batch {
  const bytesEach = Math.floor((LIMITS.requestBytes - 1) / count) - ",".length;
  return batchOf(
    times(count, (n): JsonObject => {
      const event = { symbol: `S${n % SLICES}`, price: 1 + n, data: 0 };
      return { ...event, data: fill(bytesEach - JSON.stringify(event).length + "0".length, n) };
    }),
  );
}
