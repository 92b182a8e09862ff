/**
 * Whole-number attributes, after the PS-Tree paper. Five random predicates would almost never hold
 * together, so each filter is made true of one event. An event then matches a thousandth of them.
 */

import { type Random, times } from "../../../harness/random.ts";
import { withScan } from "./baselines.ts";
import type { Predicate } from "./conjunction.ts";
import { EVENT_COUNT, type WorkloadMaker } from "./workload.ts";

const VALUES = 100;
const FIELDS_PER_EVENT = 30;
const PREDICATES_PER_FILTER = 5;
/** How far a bound may lie from the value that it admits. */
const SLACK = 12;

export type Field = readonly [attribute: string, value: number];
export type DiscreteEvent = Record<string, number>;

export const dense = discrete(100, 0, predicateTrueOf);
export const skewed = discrete(100, 1, predicateTrueOf);
export const sparse = discrete(30_000, 0, predicateTrueOf);
/** As `dense`, with nothing but `=`. */
export const equality = discrete(100, 0, (_, [attribute, value]) => [attribute, "=", value]);

function discrete(
  attributes: number,
  skew: number,
  makePredicate: (random: Random, field: Field) => Predicate,
): WorkloadMaker {
  return (random, filters) => {
    const events = times(EVENT_COUNT, () => discreteEvent(random, attributes, skew));
    const fieldsByEvent = events.map((event) => Object.entries(event));
    const conjunctions = times(filters, () =>
      random
        .sample(random.pick(fieldsByEvent), PREDICATES_PER_FILTER)
        .map((field) => makePredicate(random, field)),
    );
    return withScan(conjunctions, events);
  };
}

export function discreteEvent(random: Random, attributes: number, skew: number): DiscreteEvent {
  const ranks = new Set<number>();
  while (ranks.size < FIELDS_PER_EVENT) ranks.add(random.zipf(attributes, skew));
  const event: DiscreteEvent = {};
  for (const rank of ranks) event[`a${rank}`] = random.int(VALUES);
  return event;
}

/** In tenths: two `=`, two `IN`, three `BETWEEN`, and one each of `>=`, `<` and `!=`. */
export function predicateTrueOf(random: Random, [attribute, value]: Field): Predicate {
  const atOrBelow = value - random.int(SLACK);
  const above = value + 1 + random.int(SLACK);
  const tenth = random.int(10);
  if (tenth < 2) return [attribute, "=", value];
  if (tenth < 4) {
    const members = new Set([value]);
    for (let i = 0; i < 3; i++) members.add(random.int(VALUES));
    return [attribute, "IN", Array.from(members)];
  }
  if (tenth < 7) return [attribute, "BETWEEN", [atOrBelow, above]];
  if (tenth === 7) return [attribute, ">=", atOrBelow];
  if (tenth === 8) return [attribute, "<", above];
  const other = random.int(VALUES - 1);
  return [attribute, "!=", other < value ? other : other + 1];
}
