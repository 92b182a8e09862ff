import { randomUUID } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import { parse } from "../shared/filter/compile.ts";
import { matches } from "../shared/filter/evaluate.ts";
import { type Faults, findFaults, sumFaults } from "./faults.ts";
import type { Identified, Sequenced } from "./receipts.ts";
import type { Acknowledgement, StreamApi } from "./stream-api.ts";
import type { Subscription } from "./subscriber.ts";

/**
 * Publishes batches, any number at once, and keeps what was acknowledged. That record and the
 * reference evaluator decide what readers are owed; the service's own log has no say.
 */
export class Publisher {
  /** The highest seq acknowledged. */
  head = 0;
  /** The size of the acknowledged events' text. */
  bytes = 0;
  /** Retries that found their batch stored by a try whose answer was lost. */
  duplicates = 0;
  readonly #api: StreamApi;
  readonly #acknowledged: Sequenced[] = [];

  constructor(api: StreamApi) {
    this.#api = api;
  }

  get count(): number {
    return this.#acknowledged.length;
  }

  async publish(events: readonly Identified[]): Promise<Acknowledgement> {
    const body = JSON.stringify(events);
    const acknowledgement = await this.#api.publish(body, randomUUID());
    const { first, last, duplicate } = acknowledgement;
    for (const [i, event] of events.entries()) this.#acknowledged.push({ seq: first + i, event });
    this.head = Math.max(this.head, last);
    this.bytes += Buffer.byteLength(body) - "[]".length;
    if (duplicate) this.duplicates++;
    return acknowledgement;
  }

  /** The acknowledged events that match, in no particular order. */
  matching(filter?: unknown): Sequenced[] {
    const tree = parse(filter);
    return this.#acknowledged.filter(({ event }) => matches(tree, event));
  }

  /** Call once publishing has ended and the subscriptions have reached the head. */
  async judge(subscriptions: readonly Subscription[]): Promise<Faults> {
    const faults: Faults[] = [];
    for (const alike of Map.groupBy(subscriptions, ({ filter }) =>
      JSON.stringify(filter),
    ).values()) {
      const matching = this.matching(alike[0]!.filter);
      for (const { start = 0, received } of alike) {
        faults.push(
          findFaults(
            matching.filter(({ seq }) => seq > start),
            received,
          ),
        );
      }
      // All of this can take many seconds, during which Ctrl-C should still work.
      await setImmediate();
    }
    return sumFaults(faults);
  }
}
