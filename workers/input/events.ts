import { InputError } from "../../shared/input/error.ts";
import { compact } from "../../shared/input/event-text.ts";
import { SHAPES, Splitter } from "../../shared/input/splitter.ts";
import { LIMITS } from "../../shared/limits.ts";
import type { Event } from "../../shared/routing/router.ts";
import { Problem } from "../problem.ts";

/** Reads an object, an array of objects or NDJSON. The text says which, not the Content-Type. */
export function readEvents(body: string): Event[] {
  const events: Event[] = [];
  try {
    new Splitter("body", LIMITS.requestEvents).read(body, true, ({ json, value, extent }) => {
      events.push({ text: compact(json, value, extent), value });
    });
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const { code, message, place } = error;
    throw new Problem(code, `At line ${place.line}, index ${place.index}: ${message}`, place);
  }
  if (events.length > 0) return events;
  throw new Problem("invalid_body", `The body has no events. ${SHAPES}`);
}
