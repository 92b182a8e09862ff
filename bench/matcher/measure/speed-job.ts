/** The child process that measures our matcher on one workload. */

import { Random } from "../../../harness/random.ts";
import { clamp } from "../../../shared/matcher/flat/arrays.ts";
import { serveJob } from "../../support/isolate.ts";
import { WORKLOADS, type WorkloadName } from "../workloads/index.ts";
import { EVENT_COUNT } from "../workloads/workload.ts";
import { matcherEngine } from "./our-engines.ts";
import { measureSpeed } from "./speed.ts";

export interface SpeedJob {
  readonly workload: WorkloadName;
  readonly filters: number;
  readonly seed: number;
}

/** A pass of the baseline takes as many events as make this many tests of a filter. */
const TESTS_PER_PASS = { scan: 2_000_000, "evaluator loop": 500_000 };
const FEWEST_BASELINE_EVENTS = 4;
const PASS_BUDGET_MS = 2000;

await serveJob(({ workload: name, filters, seed }: SpeedJob) => {
  const workload = WORKLOADS[name](new Random(seed), filters);
  const affordable = Math.round(TESTS_PER_PASS[workload.baseline.name] / filters);
  return measureSpeed(matcherEngine(), workload, {
    baselineEvents: clamp(affordable, FEWEST_BASELINE_EVENTS, EVENT_COUNT),
    budgetMs: PASS_BUDGET_MS,
  });
});
