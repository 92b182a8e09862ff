import { isObject, utf8Length } from "../../shared/json.ts";
import { CLIENT_LIMITS } from "../../shared/protocol/client-limits.ts";
import { errorFor } from "./errors.ts";

/** Events that are stored together or not at all: a whole call, or as much of one as a request holds. */
export interface Parcel {
  readonly lines: string[];
  bytes: number;
}

export function fitsRequest(events: number, bytes: number): boolean {
  return events <= CLIENT_LIMITS.requestEvents && bytes <= CLIENT_LIMITS.requestBytes;
}

/** Writes the events out at once, so that the caller may change them, and none is sent if one is bad. */
export function pack(events: readonly unknown[]): Parcel[] {
  const parcels: Parcel[] = [];
  let parcel: Parcel | undefined;
  for (const [index, event] of events.entries()) {
    const line = lineFor(event, index);
    const bytes = utf8Length(line);
    // White space does not count, so only the service can say whether text is too large.
    if (bytes > CLIENT_LIMITS.eventBytes && line !== event) {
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
  let fault = "An event must be a JSON object";
  try {
    // Text is checked too, or it could run on into the next caller's event.
    if (typeof event === "string" && isObject(JSON.parse(event))) return event;
    const line: string | undefined = JSON.stringify(event);
    if (line?.startsWith("{")) return line;
  } catch (error) {
    fault = Object(error).message;
  }
  throw errorFor("invalid_body", `At index ${index}: ${fault}`, { index });
}
