import { utf8Length } from "../../shared/json.ts";
import { CLIENT_LIMITS } from "../../shared/protocol/client-limits.ts";
import { errorFor } from "./errors.ts";
import { encodeEvent } from "./json/events.ts";

/** An iterator may never end, and is read whole before anything is sent. */
const MOST_FROM_ITERATOR = 1_000_000;

/** Events that are stored together or not at all: a whole call, or as much of one as a request holds. */
export interface Parcel {
  readonly lines: string[];
  bytes: number;
}

export function fitsRequest(events: number, bytes: number): boolean {
  return events <= CLIENT_LIMITS.requestEvents && bytes <= CLIENT_LIMITS.requestBytes;
}

/** Writes the events out at once, so that the caller may change them, and none is sent if one is bad. */
export function pack(events: Iterable<unknown>): Parcel[] {
  const parcels: Parcel[] = [];
  let parcel: Parcel | undefined;
  let count = 0;
  for (const event of events) {
    const index = count++;
    if (index === MOST_FROM_ITERATOR && !Array.isArray(events)) {
      throw errorFor("too_large", `An iterator may give one call ${MOST_FROM_ITERATOR} events`);
    }
    const line = lineFor(event, index);
    const bytes = utf8Length(line);
    // White space does not count, so only the service can say whether text is too large.
    if (bytes > CLIENT_LIMITS.eventBytes && typeof event !== "string") {
      const cause = `The event has ${bytes} bytes. The limit is ${CLIENT_LIMITS.eventBytes}`;
      throw errorFor("too_large", `At index ${index}: ${cause}`, { index });
    }
    if (!parcel || !fitsRequest(parcel.lines.length + 1, parcel.bytes + bytes + 1)) {
      parcel = { lines: [], bytes: 0 };
      parcels.push(parcel);
    }
    parcel.lines.push(line);
    parcel.bytes += bytes + 1;
  }
  return parcels;
}

function lineFor(event: unknown, index: number): string {
  try {
    return encodeEvent(event);
  } catch (error) {
    throw errorFor("invalid_body", `At index ${index}: ${Object(error).message}`, { index });
  }
}
