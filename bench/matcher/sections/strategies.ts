import {
  figure,
  printParagraph,
  printTable,
  showProgress,
  verdict,
} from "../../../harness/markdown.ts";
import type { Strategy } from "../../../shared/matcher/layout/cost-model.ts";
import { runJob } from "../../support/isolate.ts";
import { percentile } from "../../support/statistics.ts";
import type { StrategiesJob, StrategyResult, StrategyResults } from "../measure/strategies-job.ts";
import { WORKLOADS, type WorkloadName } from "../workloads/index.ts";
import type { Section } from "./section.ts";

const SCRIPT = new URL("../measure/strategies-job.ts", import.meta.url);
const FILTERS = 25_000;
const ROUNDS = 61;
/** The automatic strategy may take this many times as long as the best forced one. */
const MAX_RATIO = 1.1;

const LABELS: Record<Strategy, string> = {
  auto: "automatic",
  hash: "PSTHash forced",
  bloom: "PSTBloom forced",
};

interface Comparison {
  readonly workload: WorkloadName;
  readonly results: StrategyResults;
}

export const strategies: Section = ({ filters = FILTERS, seed }) => {
  const comparisons = (Object.keys(WORKLOADS) as WorkloadName[]).map((workload): Comparison => {
    showProgress(`${workload}, ${figure(filters)} filters, each strategy`);
    const job: StrategiesJob = { workload, filters, seed, rounds: ROUNDS };
    return { workload, results: runJob<StrategyResults>(SCRIPT, job) };
  });
  printCosts(comparisons);
  printParagraph(
    `${figure(filters)} filters. Figures per event are the median of ${ROUNDS} turns, and times are CPU`,
    "time. The last four columns count the distinct filters that each structure holds.",
  );
  const outcomes = comparisons.map(judge);
  printTable(outcomes, {
    Workload: (outcome) => outcome.workload,
    Best: (outcome) => LABELS[outcome.best],
    "Automatic takes, times as long": (outcome) => outcome.ratio.toFixed(2),
    Target: () => `at most ${MAX_RATIO.toFixed(2)}`,
    Result: (outcome) => verdict(outcome.isMet),
  });
  return outcomes.every(({ isMet }) => isMet);
};

function printCosts(comparisons: readonly Comparison[]): void {
  const rows = comparisons.flatMap(({ workload, results }) =>
    (Object.keys(LABELS) as Strategy[]).map((strategy) => ({
      workload,
      label: LABELS[strategy],
      ...results[strategy],
    })),
  );
  printTable(rows, {
    Workload: (row) => row.workload,
    Strategy: (row) => row.label,
    "µs/event": (row) => figure(median(row.turns.map((turn) => turn.micros))),
    "Postings/event": (row) => figure(median(row.turns.map((turn) => turn.postings))),
    "Candidates/event": (row) => figure(median(row.turns.map((turn) => turn.candidates))),
    "Bytes/filter": (row) => figure(row.bytesPerFilter),
    PSTHash: (row) => figure(row.filed.hash),
    PSTBloom: (row) => figure(row.filed.bloom),
    Slices: (row) => figure(row.filed.slices),
    Unindexed: (row) => figure(row.filed.unindexed),
  });
}

interface Outcome {
  readonly workload: WorkloadName;
  readonly best: Strategy;
  readonly ratio: number;
  readonly isMet: boolean;
}

function judge({ workload, results }: Comparison): Outcome {
  const toHash = timeRatio(results.auto, results.hash);
  const toBloom = timeRatio(results.auto, results.bloom);
  const ratio = Math.max(toHash, toBloom);
  return { workload, best: toHash > toBloom ? "hash" : "bloom", ratio, isMet: ratio <= MAX_RATIO };
}

/** Turns are compared within each round, so that a busy spell on the machine cancels out. */
function timeRatio(first: StrategyResult, second: StrategyResult): number {
  return median(first.turns.map((turn, round) => turn.micros / second.turns[round]!.micros));
}

function median(samples: readonly number[]): number {
  return percentile(samples, 0.5);
}
