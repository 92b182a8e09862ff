/** A private feed for each user. Most events are for users who are not subscribed. */

import { type Random, times } from "../../../harness/random.ts";
import { withScan } from "./baselines.ts";
import type { Conjunction } from "./conjunction.ts";
import { EVENT_COUNT, type WorkloadMaker } from "./workload.ts";

/** One event in this many is for a subscriber. */
const EVENTS_PER_MATCH = 10;
const ID_DIGITS = 16;
const KINDS = ["comment", "invoice", "mention", "reminder"];

export const users: WorkloadMaker = (random, filters) => {
  const subscribers = times(filters, () => userId(random));
  const conjunctions = subscribers.map((user): Conjunction => [["user", "=", user]]);
  const notifications = times(EVENT_COUNT, (i) => ({
    user: i % EVENTS_PER_MATCH === 0 ? random.pick(subscribers) : userId(random),
    kind: random.pick(KINDS),
    text: ".".repeat(random.int(100, 299)),
  }));
  return withScan(conjunctions, notifications);
};

/** Ids are random, so no range or prefix tells subscribers from other users. */
function userId(random: Random): string {
  return `user_${times(ID_DIGITS, () => random.int(36).toString(36)).join("")}`;
}
