import { matchesWithin } from "../../../shared/filter/evaluate.ts";
import type { StepBudget } from "../../../shared/filter/steps.ts";
import { type HistoryPage, hasExpired } from "../../../shared/history/page.ts";
import { eventsOf } from "../delivery/batch-event.ts";
import type { BrokerCursor } from "../delivery/broker-cursor.ts";
import type { DeliveryRate } from "../delivery/delivery-rate.ts";
import { Dispatch, type DispatchDependencies } from "../delivery/dispatch.ts";
import type { Partition } from "../partition/partition.ts";
import { flushAll, type Receiver } from "../receiver.ts";
import {
  advance,
  cursorOf,
  type DeliveryTarget,
  type FilterEntry,
  type FilterHolder,
  isLagging,
} from "../subscriptions/subscription.ts";
import type { Reader } from "./readers.ts";

/** Up to this many filters are tested in turn, which spares a woken broker building its index. */
const FEW_FILTERS = 8;

interface Dependencies extends DispatchDependencies {
  readonly cursor: Pick<BrokerCursor, "counters" | "saveSoon">;
  readonly partition: Pick<Partition<FilterHolder>, "match" | "filterOf">;
  readonly rate: Pick<DeliveryRate, "add">;
}

/** Reports each target whose filter the event matches, or may match if the budget has run out. */
type PageMatcher = (
  event: unknown,
  found: (target: DeliveryTarget, isCertain: boolean) => void,
) => void;

/** Sends pages of the log to readers. Each event is parsed and matched once for all of them. */
export class PageSender {
  readonly #deps: Dependencies;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /**
   * The readers stand within the page. Each moves to its end, or to where its receiver could take no
   * more. Returns whether any got further, if only within an event.
   */
  send(page: HistoryPage, readers: readonly Reader[]): boolean {
    const { cursor, rate } = this.#deps;
    const before = readers.map(({ position }) => position);
    for (const reader of readers) this.#skipTrimmed(reader, page.oldest);
    const anyLags = readers.some((reader) => reader.isLagging);
    const start = readers.reduce((least, { position }) => Math.min(least, position), page.through);
    const receivers = new Set(readers.map(({ receiver }) => receiver)).size;

    const stoppedAt = new Map<Receiver, number>();
    const chars = page.batches.reduce((sum, { events }) => sum + events.length, 0);
    const dispatch = new Dispatch(this.#deps, chars, (receiver, seq) =>
      stoppedAt.set(receiver, seq - 1),
    );
    const match = this.#matcherFor(readers, dispatch.turn.matching);
    for (const batch of page.batches) {
      // Subscriptions that were live when an expired batch was published are still owed it.
      const isOnlyForLagging = hasExpired(batch, Date.now());
      if (stoppedAt.size === receivers || (isOnlyForLagging && !anyLags)) continue;
      for (const [event] of eventsOf(batch, batch.first)) {
        if (event.seq <= start || stoppedAt.size === receivers) continue;
        const matched: DeliveryTarget[] = [];
        const undecided: DeliveryTarget[] = [];
        match(event.value, (target, isCertain) => {
          if (stoppedAt.has(target.receiver) || (isOnlyForLagging && !isLagging(target))) return;
          if (target.kind === "subscription") (isCertain ? matched : undecided).push(target);
          // A backfill's former filter is still to be tested.
          else if (event.seq <= target.through) undecided.push(target);
        });
        dispatch.send(event, matched, undecided);
      }
    }

    const messages = flushAll(dispatch.written.receivers);
    cursor.counters.delivered += messages;
    // A replay is over soon, but sockets that lag may be a sign that the broker is overloaded.
    if (anyLags) rate.add(messages, dispatch.written.receivers.size);
    cursor.saveSoon();
    for (const reader of readers) moveOn(reader, stoppedAt.get(reader.receiver) ?? page.through);
    return dispatch.turn.wasCutShort || readers.some(({ position }, i) => position !== before[i]);
  }

  #skipTrimmed(reader: Reader, oldest: number): void {
    const { cursor, isDirect } = this.#deps;
    if (isDirect()) cursor.counters.dropped += Math.max(0, oldest - 1 - reader.position);
    for (const target of isDirect() ? [] : reader.targets) {
      const from = cursorOf(target) + 1;
      if (target.kind === "backfill" || from >= oldest) continue;
      reader.receiver.writeMessage({ type: "gap", id: target.id, from, to: oldest - 1 });
    }
    moveOn(reader, oldest - 1);
  }

  #matcherFor(readers: readonly Reader[], budget: StepBudget | undefined): PageMatcher {
    const { partition } = this.#deps;
    const targets = readers.flatMap((reader) => [...reader.targets]);
    const byEntry = Map.groupBy(targets, ({ entry }) => entry);
    if (byEntry.size > FEW_FILTERS) {
      return (event, found) => {
        const report = (entry: FilterEntry, isCertain: boolean): void => {
          for (const target of byEntry.get(entry) ?? []) found(target, isCertain);
        };
        const limit = budget && { budget, onUndecided: (one: FilterEntry) => report(one, false) };
        for (const entry of partition.match(event, limit)) report(entry, true);
      };
    }
    const trees = [...byEntry].map(([entry, group]) => ({
      tree: partition.filterOf(entry),
      group,
    }));
    return (event, found) => {
      for (const { tree, group } of trees) {
        const holds = matchesWithin(tree, event, budget);
        if (holds !== false) for (const target of group) found(target, holds === true);
      }
    };
  }
}

function moveOn(reader: Reader, seq: number): void {
  if (seq <= reader.position) return;
  reader.position = seq;
  for (const target of reader.targets) advance(target, seq);
}
