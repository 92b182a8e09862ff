/** The child process that measures one of the three engines on one workload. */

import { Random } from "../../harness/random.ts";
import { matcherEngine } from "../matcher/measure/our-engines.ts";
import { measureSpeed } from "../matcher/measure/speed.ts";
import { WORKLOADS, type WorkloadName } from "../matcher/workloads/index.ts";
import { serveJob } from "../support/isolate.ts";
import { koncordeEngine } from "./koncorde.ts";
import { siftEngine } from "./sift.ts";

const ENGINES = { Sluice: matcherEngine, Koncorde: koncordeEngine, sift: siftEngine };
/** Few, because a peer may take as long over an event as the scan does over fifty. */
const CHECKED_EVENTS_PER_PASS = 10;
const PASS_BUDGET_MS = 400;

export type PeerName = keyof typeof ENGINES;

export interface PeerJob {
  readonly engine: PeerName;
  readonly workload: WorkloadName;
  readonly filters: number;
  readonly seed: number;
}

await serveJob(({ engine, workload, filters, seed }: PeerJob) =>
  measureSpeed(ENGINES[engine](), WORKLOADS[workload](new Random(seed), filters), {
    baselineEvents: CHECKED_EVENTS_PER_PASS,
    budgetMs: PASS_BUDGET_MS,
  }),
);
