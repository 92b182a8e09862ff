/** One `=` on one attribute: a hash lookup is all it takes, so an index shows its fixed costs. */

import { times } from "../../../harness/random.ts";
import { withScan } from "./baselines.ts";
import type { Conjunction } from "./conjunction.ts";
import { EVENT_COUNT, type WorkloadMaker } from "./workload.ts";

export const topics: WorkloadMaker = (random, filters) => {
  const topicOf = (position: number): string => `orders.${position}`;
  const conjunctions = times(filters, (i): Conjunction => [["topic", "=", topicOf(i)]]);
  const events = times(EVENT_COUNT, () => ({
    topic: topicOf(random.int(filters)),
    amount: random.int(1000),
  }));
  return withScan(conjunctions, events);
};
