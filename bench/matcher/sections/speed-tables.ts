/** What the sections that time the matcher have in common. */

import { figure, printTable, showProgress } from "../../../harness/markdown.ts";
import { runJob } from "../../support/isolate.ts";
import { figureWithSpread } from "../../support/statistics.ts";
import type { Speed } from "../measure/speed.ts";
import type { SpeedJob } from "../measure/speed-job.ts";
import type { CallTimes } from "../measure/timing.ts";

export type SpeedRow = SpeedJob & Speed;

const SCRIPT = new URL("../measure/speed-job.ts", import.meta.url);

export function runSpeedJob(job: SpeedJob): SpeedRow {
  showProgress(`${job.workload}, ${figure(job.filters)} filters`);
  return { ...job, ...runJob<Speed>(SCRIPT, job) };
}

export function speedUp({ baselineMicros, micros }: Speed): number {
  return baselineMicros.median / micros.median;
}

/** How many events the baseline gets through in the time that adding every filter takes. */
export function addTimeInEvents({ add, baselineMicros }: Speed): number {
  return (add.totalMs * 1000) / baselineMicros.median;
}

export function printSpeedTables(rows: readonly SpeedRow[]): void {
  printTable(rows, {
    Workload: (row) => row.workload,
    Filters: (row) => figure(row.filters),
    "Matches/event": (row) => figure(row.matchesPerEvent),
    "µs/event": (row) => figureWithSpread(row.micros),
    "Events/pass": (row) => figure(row.passEvents),
    "First pass, µs": (row) => figure(row.firstPassMicros),
    Baseline: (row) => row.baseline,
    "Baseline µs/event": (row) => figureWithSpread(row.baselineMicros),
    Ratio: (row) => `${figure(speedUp(row))}x`,
    "Bytes/filter": (row) => figure(row.bytesPerFilter),
  });
  printTable(rows, {
    Workload: (row) => row.workload,
    Filters: (row) => figure(row.filters),
    "Add all, ms": (row) => figure(row.add.totalMs),
    "In baseline events": (row) => figure(addTimeInEvents(row)),
    "One add, ms: 99.9% / slowest": (row) => worstCalls(row.add),
    "One remove, ms: 99.9% / slowest": (row) => worstCalls(row.remove),
  });
}

function worstCalls(times: CallTimes | undefined): string {
  return times ? `${figure(times.rareMs)} / ${figure(times.slowestMs)}` : "";
}
