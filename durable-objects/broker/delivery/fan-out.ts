import { countLines } from "../../../shared/json.ts";
import type { Batch } from "../../../shared/routing/batch.ts";
import { readKeyLists } from "../../../shared/routing/key-lists.ts";
import type { Partition } from "../partition/partition.ts";
import type { Receiver } from "../receiver.ts";
import {
  type FilterEntry,
  type FilterHolder,
  isLive,
  type Subscription,
} from "../subscriptions/subscription.ts";
import { eventsOf } from "./batch-event.ts";
import type { BrokerCursor } from "./broker-cursor.ts";
import type { DeliveryRate } from "./delivery-rate.ts";
import { Dispatch, type DispatchDependencies } from "./dispatch.ts";
import type { Outbox } from "./outbox.ts";

interface Dependencies extends DispatchDependencies {
  readonly cursor: Pick<BrokerCursor, "seq" | "counters" | "advanceTo">;
  readonly outbox: Pick<Outbox, "take">;
  readonly partition: Pick<Partition<FilterHolder>, "lookUp" | "match" | "wastedSteps">;
  readonly rate: Pick<DeliveryRate, "addEvent" | "addSteps">;
  /** The receiver can take no more now. Its live subscriptions have had everything up to the seq. */
  fallBehind(receiver: Receiver, seq: number): void;
  /** Keeps a direct stream's batch for the receivers that are behind, if there are any. */
  keepForReplay(batch: Batch, first: number, last: number): void;
}

const NOBODY: readonly Subscription[] = [];

/** Sends batches to the live subscriptions that want them. */
export class FanOut {
  readonly #deps: Dependencies;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /**
   * Sends the events that are after the broker's cursor, and returns whether that took any message.
   * An event whose key list settles it is never even parsed.
   */
  send(batch: Batch, first: number): boolean {
    const { cursor, fallBehind, outbox, partition, rate } = this.#deps;
    const { version } = batch;
    const keyLists = readKeyLists(batch.keys);
    const dispatch = new Dispatch(this.#deps, batch.events.length, (receiver, seq) =>
      fallBehind(receiver, seq - 1),
    );
    const stepsBefore = partition.wastedSteps;
    const undecided: FilterEntry[] = [];
    const budget = dispatch.turn.matching;
    const limit = budget && { budget, onUndecided: (entry: FilterEntry) => undecided.push(entry) };
    for (const [event, line] of eventsOf(batch, first)) {
      if (event.seq <= cursor.seq) continue;
      const keys = keyLists[line];
      const byKeys =
        keys && version !== undefined && partition.lookUp(version, keys, () => event.value, limit);
      cursor.counters[byKeys ? "keyLookups" : "contentMatches"]++;
      const matched = byKeys || partition.match(event.value, limit);
      const targets = liveHolders(matched);
      dispatch.send(event, targets, undecided.length > 0 ? liveHolders(undecided) : NOBODY);
      rate.addEvent(event.parsedChars, targets.length);
      if (matched.length + undecided.length === 0) cursor.counters.wastedEvents++;
      undecided.length = 0;
    }
    rate.addSteps(partition.wastedSteps - stepsBefore);
    outbox.take(dispatch.written);
    return dispatch.written.messages > 0;
  }

  /** A direct stream's batches have no order but that of their arrival, so the broker numbers them. */
  sendDirect(batch: Batch): void {
    const { cursor, keepForReplay } = this.#deps;
    const first = cursor.seq + 1;
    if (!this.send({ ...batch, offsets: undefined }, first)) cursor.counters.wastedCalls++;
    cursor.advanceTo(cursor.seq + countLines(batch.events));
    keepForReplay(batch, first, cursor.seq);
  }
}

function liveHolders(entries: readonly FilterEntry[]): Subscription[] {
  const live: Subscription[] = [];
  const add = (holder: FilterHolder): void => {
    if (holder.kind === "subscription" && isLive(holder)) live.push(holder);
  };
  for (const entry of entries) {
    if (entry.soleHolder) add(entry.soleHolder);
    else for (const holder of entry.holders) add(holder);
  }
  return live;
}
