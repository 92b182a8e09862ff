/** Runs what the user has asked for as a subscription. */
import { compile } from "../../shared/filter/compile.ts";
import { matches } from "../../shared/filter/evaluate.ts";
import type { JsonObject } from "../../shared/json.ts";
import type { Status, Stream, SubscribeOptions } from "../sdk/index.ts";
import { codeOf } from "./api.ts";
import { type FeedItem, feedItemOf, type Received } from "./feed-item.ts";
import type { Query } from "./query.ts";

const RECENT_EVENTS = 500;

export interface WatchOptions {
  readonly query: Query;
  /** Where to start: "recent", "now", or a duration before now. */
  readonly start: string;
  /** Whether to take every event from the service and test the filter here, to show non-matches. */
  readonly wantsMisses: boolean;
  readonly signal: AbortSignal;
  readonly onStatus: (status: Status) => void;
  /** `isNew` is false for what was published before the watch began. */
  readonly onItem: (item: FeedItem, isNew: boolean) => void;
}

/** Ends only by throwing: the signal's reason, or the service's refusal. */
export async function watch(stream: Stream, options: WatchOptions): Promise<void> {
  const { query, start, wantsMisses, signal, onStatus, onItem } = options;
  const filter = compile(query.filter);
  const isMatch = (event: JsonObject): boolean => !wantsMisses || matches(filter, event);

  // A token cannot read statistics, so a subscription that matches nothing finds the last seq.
  // It also keeps the socket open for the real subscription.
  const probe = stream.subscribe({
    filter: "FALSE",
    signal,
    onStatus: (status) => status.type === "reconnecting" && onStatus(status),
  });
  const { cursor: head } = await probe.ready;

  async function follow(from: SubscribeOptions): Promise<void> {
    const subscription = stream.subscribe({
      ...(wantsMisses ? {} : query),
      ...from,
      signal,
      // A gap before the watch began only means that old events were trimmed, so it is not shown.
      onStatus: (status) => (status.type === "gap" && status.to <= head) || onStatus(status),
    });
    await subscription.ready;
    probe.close();
    for await (const received of subscription as AsyncIterable<Received>) {
      const isNew = received.seq === undefined || received.seq > head;
      onItem(feedItemOf(received, isMatch), isNew);
    }
  }

  try {
    await follow(startingPoint(start, head));
  } catch (error) {
    // A direct stream has no log to start from.
    if (codeOf(error) !== "not_logged" || start === "now") throw error;
    await follow({});
  } finally {
    probe.close();
  }
}

function startingPoint(start: string, head: number): SubscribeOptions {
  if (start === "recent") return { after: Math.max(0, head - RECENT_EVENTS) };
  return start === "now" ? {} : { since: start };
}
