import { InputError, OversizedWrapper } from "../../shared/input/error.ts";
import { compact } from "../../shared/input/event-text.ts";
import { SHAPES, Splitter } from "../../shared/input/splitter.ts";
import { quote } from "../../shared/json.ts";
import { LIMITS } from "../../shared/limits.ts";
import { Refusal } from "../../shared/refusal.ts";
import type { ParsedEvent } from "../../shared/routing/router.ts";

/**
 * Parsed, a body can take twenty times its size. Once its events have this many members and
 * containers, the rest are kept as text alone, and parsed again for each use.
 */
const PARTS_KEPT = 100_000;

class UnparsedEvent implements ParsedEvent {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }

  get value(): object {
    return JSON.parse(this.text);
  }
}

/** Reads an object, an array of objects or NDJSON. The text says which, not the Content-Type. */
export function readEvents(body: string): ParsedEvent[] {
  const events: ParsedEvent[] = [];
  let parts = 0;
  try {
    new Splitter("body", LIMITS.requestEvents).read(body, true, ({ json, value, extent }) => {
      const text = compact(json, value, extent);
      parts += extent.members + extent.containers;
      events.push(parts <= PARTS_KEPT ? { text, value } : new UnparsedEvent(text));
    });
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const { code, message, location } = error;
    const hint =
      error instanceof OversizedWrapper
        ? `. If the objects in ${quote(error.path)} are the events, send that array alone`
        : "";
    throw new Refusal(
      code,
      `At line ${location.line}, index ${location.index}: ${message}${hint}`,
      location,
    );
  }
  if (events.length > 0) return events;
  throw new Refusal("invalid_body", `The body has no events. ${SHAPES}`);
}
