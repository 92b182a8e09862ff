import { utf8Length } from "../../shared/json.ts";
import { CLIENT_LIMITS } from "../../shared/protocol/client-limits.ts";
import { errorFor } from "./errors.ts";
import { encodeEvent } from "./json/events.ts";

/** An iterator may never end, and is read whole before anything is sent. */
const MAX_ITERATOR_EVENTS = 1_000_000;

/** Events that are stored together or not at all: a whole call, or as much of one as a request holds. */
export interface Chunk {
  readonly lines: string[];
  bytes: number;
}

export function fitsRequest(events: number, bytes: number): boolean {
  return events <= CLIENT_LIMITS.requestEvents && bytes <= CLIENT_LIMITS.requestBytes;
}

/** Encodes all the events now, so that the caller may change them, and none is sent if one is bad. */
export function toChunks(events: Iterable<unknown>): Chunk[] {
  const chunks: Chunk[] = [];
  let chunk: Chunk | undefined;
  let count = 0;
  for (const event of events) {
    const index = count++;
    if (index === MAX_ITERATOR_EVENTS && !Array.isArray(events)) {
      throw errorFor("too_large", `An iterator may give one call ${MAX_ITERATOR_EVENTS} events`);
    }
    const line = encodeLine(event, index);
    const bytes = utf8Length(line);
    // White space does not count, so only the service can say whether text is too large.
    if (bytes > CLIENT_LIMITS.eventBytes && typeof event !== "string") {
      const cause = `The event has ${bytes} bytes. The limit is ${CLIENT_LIMITS.eventBytes}`;
      throw errorFor("too_large", `At index ${index}: ${cause}`, { index });
    }
    if (!chunk || !fitsRequest(chunk.lines.length + 1, chunk.bytes + bytes + 1)) {
      chunk = { lines: [], bytes: 0 };
      chunks.push(chunk);
    }
    chunk.lines.push(line);
    chunk.bytes += bytes + 1;
  }
  return chunks;
}

function encodeLine(event: unknown, index: number): string {
  try {
    return encodeEvent(event);
  } catch (error) {
    throw errorFor("invalid_body", `At index ${index}: ${Object(error).message}`, { index });
  }
}
