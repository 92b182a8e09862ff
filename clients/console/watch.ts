/** Runs what the user has asked for as a subscription. */
import { compile } from "../../shared/filter/compile.ts";
import { matches } from "../../shared/filter/evaluate.ts";
import type { JsonObject } from "../../shared/json.ts";
import type { Status, Stream, SubscribeOptions } from "../sdk/index.ts";
import { codeOf } from "./api.ts";
import { type Arrival, arrivalOf, type Item } from "./arrival.ts";
import type { Query } from "./query.ts";

const RECENT_EVENTS = 500;

export interface Watch {
  readonly query: Query;
  /** "recent", "now", or a duration. */
  readonly start: string;
  /** Takes every event from the service, and tests the filter here. */
  readonly wantsMisses: boolean;
  readonly signal: AbortSignal;
  readonly onStatus: (status: Status) => void;
  /** `isNew` is false for what was published before the watch began. */
  readonly onArrival: (arrival: Arrival, isNew: boolean) => void;
}

/** Ends only by throwing: the signal's reason, or the service's refusal. */
export async function watch(stream: Stream, wish: Watch): Promise<void> {
  const { query, start, wantsMisses, signal, onStatus, onArrival } = wish;
  const filter = compile(query.filter);
  const judge = (event: JsonObject): boolean => !wantsMisses || matches(filter, event);

  // This one learns the head, which a token cannot ask for, and keeps the socket open for the next.
  const scout = stream.subscribe({
    filter: "FALSE",
    signal,
    onStatus: (status) => status.type === "reconnecting" && onStatus(status),
  });
  const { cursor: head } = await scout.ready;

  async function follow(from: SubscribeOptions): Promise<void> {
    const subscription = stream.subscribe({
      ...(wantsMisses ? {} : query),
      ...from,
      signal,
      // That the recent past was trimmed is no loss to speak of.
      onStatus: (status) => (status.type === "gap" && status.to <= head) || onStatus(status),
    });
    await subscription.ready;
    scout.close();
    for await (const item of subscription as AsyncIterable<Item>) {
      const isNew = item.seq === undefined || item.seq > head;
      onArrival(arrivalOf(item, judge), isNew);
    }
  }

  try {
    await follow(startingPoint(start, head));
  } catch (error) {
    // A direct stream has no past.
    if (codeOf(error) !== "not_logged" || start === "now") throw error;
    await follow({});
  } finally {
    scout.close();
  }
}

function startingPoint(start: string, head: number): SubscribeOptions {
  if (start === "recent") return { after: Math.max(0, head - RECENT_EVENTS) };
  return start === "now" ? {} : { since: start };
}
