/**
 * Filters that treat four attributes alike, so that only the traffic can say which is selective. In
 * an event, one attribute seldom has a value that any filter wants, and the others always do.
 */
import type { Random } from "../../../harness/random.ts";
import { withScan } from "./baselines.ts";
import type { Predicate } from "./conjunction.ts";
import { repeat, throughJson, type Workload } from "./workload.ts";

export type DriftShape = keyof typeof SHAPES;

export interface DriftingWorkload extends Workload {
  /** `events` have the first attribute selective, and these the last. */
  readonly driftedEvents: Workload["events"];
}

const ATTRIBUTES = ["a", "b", "c", "d"];
const EVENTS_PER_PHASE = 10_000;
/** How often the selective attribute has a wanted value. */
const WANTED_SHARE = 1 / 20;

/** Filters want values below `wanted`. */
const SHAPES = {
  equalities: {
    wanted: 20,
    predicate: (attribute: string, value: number): Predicate => [attribute, "=", value],
  },
  intervals: {
    wanted: 1000,
    predicate: (attribute: string, low: number): Predicate => [
      attribute,
      "BETWEEN",
      [low, low + 50],
    ],
  },
};

export function drifting(random: Random, filters: number, shape: DriftShape): DriftingWorkload {
  const { wanted, predicate } = SHAPES[shape];
  const trafficWhere = (selective: string) =>
    repeat(EVENTS_PER_PHASE, () => {
      const fields = ATTRIBUTES.map((attribute) => [
        attribute,
        random.int(attribute === selective ? wanted / WANTED_SHARE : wanted),
      ]);
      return Object.fromEntries(fields);
    });
  const conjunctions = repeat(filters, () =>
    ATTRIBUTES.map((attribute) => predicate(attribute, random.int(wanted))),
  );
  return {
    ...withScan(conjunctions, trafficWhere(ATTRIBUTES[0]!)),
    driftedEvents: trafficWhere(ATTRIBUTES.at(-1)!).map(throughJson),
  };
}
