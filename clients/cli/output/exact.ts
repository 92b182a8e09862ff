/** Carries events through the client library as text. Parsed, 1.10 would come out as 1.1. */
import { closingQuote, measure } from "../../../shared/input/event-text.ts";

const KEY = '"event":';

/** An event, or a result of an aggregate or a pattern, as `parseKeepingEvents` leaves it. */
export interface Item {
  readonly seq?: number;
  readonly time: number;
  readonly resume?: string;
  readonly event?: unknown;
  readonly events?: object;
}

/** Parses what the service sends, but leaves each object under the key `event` as its JSON text. */
export function parseKeepingEvents(text: string): unknown {
  let envelope = "";
  let copiedTo = 0;
  for (let at = text.indexOf('"'); at >= 0; at = text.indexOf('"', at)) {
    if (!text.startsWith(`${KEY}{`, at)) {
      at = closingQuote(text, at) + 1;
      continue;
    }
    const start = at + KEY.length;
    const { end } = measure(text, start);
    if (end < 0) break;
    envelope += text.slice(copiedTo, start) + JSON.stringify(text.slice(start, end));
    at = copiedTo = end;
  }
  return JSON.parse(envelope + text.slice(copiedTo));
}

/** JSON, with each event's text put back in its place. */
export function writeItem({ event, events, ...rest }: Partial<Item>): string {
  const members = [
    JSON.stringify(rest).slice(1, -1),
    event && KEY + event,
    events && `"events":{${Object.entries(events).map(writeStep)}}`,
  ];
  return `{${members.filter(Boolean)}}`;
}

/** A step that is itself called "event" was kept as text whole. */
function writeStep([name, step]: [string, Item | string]): string {
  return `${JSON.stringify(name)}:${typeof step === "string" ? step : writeItem(step)}`;
}
