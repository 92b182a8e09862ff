/**
 * The child process that compares the strategies on one workload. Times differ by more than a tenth
 * between processes, so here all the indexes share one, take short turns, and are timed by CPU time.
 */

import { Random, times } from "../../../harness/random.ts";
import { compile } from "../../../shared/filter/compile.ts";
import type { JsonObject } from "../../../shared/json.ts";
import type { IndexStatistics } from "../../../shared/matcher/entry-index.ts";
import { FilterSet } from "../../../shared/matcher/filter-set.ts";
import type { Strategy } from "../../../shared/matcher/layout/cost-model.ts";
import { serveJob } from "../../support/isolate.ts";
import { liveBytes } from "../../support/memory.ts";
import { percentile } from "../../support/statistics.ts";
import { WORKLOADS, type WorkloadName } from "../workloads/index.ts";
import type { Workload } from "../workloads/workload.ts";
import { checkMatches } from "./check.ts";
import { idOf } from "./engine.ts";
import { WARM_UP_PASSES } from "./speed.ts";
import { batchOf, cpuMicrosPerEvent } from "./timing.ts";

export interface StrategiesJob {
  readonly workload: WorkloadName;
  readonly filters: number;
  readonly seed: number;
  readonly rounds: number;
}

/** What one event takes. */
interface Turn {
  readonly micros: number;
  readonly postings: number;
  readonly candidates: number;
}

export interface StrategyResult {
  /** One for each round. In a round, all strategies get the same events. */
  readonly turns: readonly Turn[];
  readonly filed: IndexStatistics["filed"];
  readonly bytesPerFilter: number;
}

export type StrategyResults = Record<Strategy, StrategyResult>;

type Index = FilterSet<string>;

const STRATEGIES: readonly Strategy[] = ["auto", "hash", "bloom"];
/** About how long a turn of the automatic strategy lasts. */
const TURN_MICROS = 10_000;
const CHECKED_EVENTS = 20;

await serveJob(async ({ workload: name, filters, seed, rounds }: StrategiesJob) => {
  const workload = WORKLOADS[name](new Random(seed), filters);
  const indexes = STRATEGIES.map((strategy) => new FilterSet<string>(strategy));
  load(indexes, workload);
  warmUp(indexes, workload);
  checkAnswers(indexes, workload);
  const turns = takeTurns(indexes, workload.events, rounds);

  // An index outlives these three, or their compiled code would be freed with the last of them.
  indexes.push(new FilterSet());
  const results: Partial<StrategyResults> = {};
  for (const [i, strategy] of STRATEGIES.entries()) {
    const { filed } = indexes[0]!.index.statistics;
    const bytes = await bytesFreedBy(() => void indexes.shift());
    // Reading the workload here keeps it alive, so that it is not freed with the last index.
    const bytesPerFilter = bytes / workload.sources.length;
    results[strategy] = { turns: turns[i]!, filed, bytesPerFilter };
  }
  return results;
});

/** The indexes grow side by side, so that none gets a better place in memory. */
function load(indexes: readonly Index[], { sources }: Workload): void {
  for (const [position, source] of sources.entries()) {
    for (const filters of indexes) filters.add(idOf(position), compile(source));
  }
}

/** A new layout that the warm-up began is finished, so that no strategy is timed with two. */
function warmUp(indexes: readonly Index[], { events }: Workload): void {
  for (const filters of indexes) {
    for (let pass = 0; pass < WARM_UP_PASSES || filters.index.statistics.isRetuning; pass++) {
      for (const event of events) filters.match(event);
    }
  }
}

function checkAnswers(indexes: readonly Index[], { events, baseline }: Workload): void {
  for (const event of events.slice(0, CHECKED_EVENTS)) {
    const expected = baseline.match(event).map(idOf);
    for (const filters of indexes) checkMatches(event, filters.match(event), expected);
  }
}

/** Returns each index's turns. The order changes, so that none always follows the same other. */
function takeTurns(
  indexes: readonly Index[],
  events: readonly JsonObject[],
  rounds: number,
): Turn[][] {
  const trials = times(3, () => takeTurn(indexes[0]!, events).micros);
  const batchSize = Math.ceil(TURN_MICROS / percentile(trials, 0));
  const random = new Random(0);
  const turns = indexes.map((): Turn[] => []);
  for (let round = 0; round < rounds; round++) {
    const batch = batchOf(events, batchSize, round);
    for (const i of random.shuffled([...indexes.keys()])) {
      turns[i]!.push(takeTurn(indexes[i]!, batch));
    }
  }
  return turns;
}

function takeTurn(filters: Index, events: readonly JsonObject[]): Turn {
  const before = filters.index.statistics;
  const micros = cpuMicrosPerEvent(events, (event) => filters.match(event));
  const after = filters.index.statistics;
  return {
    micros,
    postings: (after.postings - before.postings) / events.length,
    candidates: (after.candidates - before.candidates) / events.length,
  };
}

async function bytesFreedBy(release: () => void): Promise<number> {
  const before = await liveBytes();
  release();
  return before - (await liveBytes());
}
