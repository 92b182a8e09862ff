import type { Context } from "hono";
import type { Refusal } from "../../shared/refusal.ts";
import { isUpgrade } from "../input/request.ts";
import { EVENT_STREAM, errorBlock, HEADERS, retryField } from "./format.ts";

export function wantsEventStream(c: Context): boolean {
  return !isUpgrade(c) && (c.req.header("Accept") ?? "").toLowerCase().includes(EVENT_STREAM);
}

export function eventStream(body: ReadableStream | string): Response {
  return new Response(body, { headers: HEADERS });
}

/** Any status but 200 ends an `EventSource` for good, so a fault that will pass is told in the body. */
export function tryAgainLater(refusal: Refusal, seconds: number): Response {
  return eventStream(retryField(seconds * 1000) + errorBlock(refusal));
}
