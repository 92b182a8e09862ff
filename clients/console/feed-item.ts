/** What the feed shows of an event or a result, with its numbers as they were published. */
import type { JsonObject } from "../../shared/json.ts";
import type { AggregateResult, Delivery, PatternResult } from "../sdk/index.ts";
import { membersOf } from "./json-text.ts";

/** What a subscription of any kind yields. */
export type Received =
  Delivery<JsonObject> | PatternResult<JsonObject> | AggregateResult<string, string>;

/** One row of the feed. */
export interface FeedItem {
  readonly seq: number | undefined;
  readonly time: number;
  readonly json: string;
  /** A pattern's result has these: each step's name, and its event's JSON. */
  readonly steps?: readonly (readonly [string, string])[];
  /** The parsed event. An aggregate's or a pattern's result has none. */
  readonly event?: JsonObject;
  readonly isMatch: boolean;
}

/** The text of the message that each `event` or `events` came in. */
const sources = new WeakMap<object, string>();

/** The client library's `parse` option: it parses a frame and remembers each message's text. */
export function parseKeepingText(text: string): unknown {
  const parsed = JSON.parse(text);
  if (!Array.isArray(parsed)) return parsed;
  for (const [index, source] of membersOf(text)) {
    const { event, events } = parsed[Number(index)];
    if (event ?? events) sources.set(event ?? events, source);
  }
  return parsed;
}

export function feedItemOf(received: Received, matches: (event: JsonObject) => boolean): FeedItem {
  const { seq, time } = received;
  if ("event" in received) {
    const { event } = received;
    return { seq, time, event, json: member(sources.get(event), "event"), isMatch: matches(event) };
  }
  if ("events" in received) {
    const json = member(sources.get(received.events), "events");
    const steps = [...membersOf(json)].map(
      ([name, text]) => [String(name), member(text, "event")] as const,
    );
    return { seq, time, json, steps, isMatch: true };
  }
  const { group, values, window } = received;
  return { seq, time, json: JSON.stringify({ group, values, window }), isMatch: true };
}

function member(json: string | undefined, key: string): string {
  const text = json && membersOf(json).get(key);
  if (!text) throw new Error(`The text of a message's ${key} was not kept`);
  return text;
}
