/** Boxes in the unit cube of five dimensions. No single predicate is selective. */

import { times } from "../../../harness/random.ts";
import { withScan } from "./baselines.ts";
import type { Predicate } from "./conjunction.ts";
import { EVENT_COUNT, rounded, type WorkloadMaker } from "./workload.ts";

const AXES = ["x0", "x1", "x2", "x3", "x4"];
const VOLUME = 1 / 1000;
const SIDE = VOLUME ** (1 / AXES.length);
const DECIMALS = 5;

export const ranges: WorkloadMaker = (random, filters) => {
  const boxes = times(filters, () =>
    AXES.map((axis): Predicate => {
      const start = random.real(0, 1 - SIDE);
      return [axis, "BETWEEN", [rounded(start, DECIMALS), rounded(start + SIDE, DECIMALS)]];
    }),
  );
  const points = times(EVENT_COUNT, () =>
    Object.fromEntries(AXES.map((axis) => [axis, rounded(random.fraction(), DECIMALS)])),
  );
  return withScan(boxes, points);
};
