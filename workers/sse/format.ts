/** The text of Server-Sent Events. */
import { measure } from "../../shared/input/event-text.ts";
import { errorMessage } from "../../shared/protocol/messages.ts";
import type { Refusal } from "../../shared/refusal.ts";

export const EVENT_STREAM = "text/event-stream";

/** A compressor or a buffering proxy would hold messages back. */
export const HEADERS = {
  "Content-Type": `${EVENT_STREAM}; charset=utf-8`,
  "Cache-Control": "no-store, no-transform",
  "Content-Encoding": "identity",
  "X-Accel-Buffering": "no",
};

export const KEEP_ALIVE = ":\n\n";

/** The wait before the client connects again. It is jittered, so that a crowd does not return at once. */
export function retryField(aboutMs: number): string {
  return `retry: ${Math.round(aboutMs * (0.5 + Math.random()))}\n\n`;
}

/** An `event` message has no name, so that `onmessage` gets it. */
export function messageBlock(type: string, json: string, id?: string): string {
  const name = type === "event" ? "" : `event: ${type}\n`;
  const place = id === undefined ? "" : `id: ${id}\n`;
  // A line break would start a field. In JSON it can only be white space, so it can go.
  return `${name}${place}data: ${json.replace(/[\r\n]/g, " ")}\n\n`;
}

export function errorBlock(refusal: Refusal, id?: string): string {
  return messageBlock("error", JSON.stringify(errorMessage(refusal)), id);
}

/** The messages of a socket's frame, as text, so that every number keeps its digits. */
export function* messagesOf(frame: string): Generator<string> {
  for (let start = 1; frame[start] === "{"; ) {
    const { end } = measure(frame, start);
    if (end < 0) return;
    yield frame.slice(start, end);
    start = end + 1;
  }
}
